"""The distribution of frailty, from crude rates and some knowledge of the net ones (Michalski).

Each age group gives the ratio of the crude rate to the net one, which is the survivors' mean frailty. The
distribution is chosen to match the logs of those ratios, by least squares.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize, stats

from estimation.data.formats.files import Source
from estimation.inputs.checked import as_rates
from estimation.search.result import Fit, announced
from sdp._numerics.arrays import Floats
from sdp.errors import InputError, listing, position
from sdp.facade import inner
from sdp.rates.frailty import Distribution, Frailty
from sdp.rates.model import Rates
from sdp.rates.schedule import RateSchedule

_LEAST_GROUPS = 5
#: The variance counts as unknown if its 95 % margin is wider than both this and the estimate itself.
_UNKNOWN = 0.5
#: A misfit of more than this, in root mean square log ratio, is noted.
_MISFIT = 0.1


class Hazards(NamedTuple):
    """The crude and the net cumulative hazards, from the first age that both cover, at the groups' edges."""

    ages: Floats
    crude: Floats
    net: Floats

    def ratios(self, frailty: Frailty | None = None) -> Floats:
        """Each group's crude hazard over its net one: as observed, or as `frailty` would have it."""
        return np.diff(self.crude if frailty is None else inner(frailty).crude(self.net)) / np.diff(self.net)

    def misfit(self, frailty: Frailty) -> Floats:
        return np.log(self.ratios() / self.ratios(frailty))

    def to_frame(self, frailty: Frailty) -> pd.DataFrame:
        return pd.DataFrame({"age": self.ages[:-1], "observed": self.ratios(), "fitted": self.ratios(frailty)})


def fit_frailty(
    rates: Rates | Source,
    *,
    unexposed: Rates | Source | None = None,
    net: Rates | Source | None = None,
    cause: str | None = None,
    distribution: Distribution = "gamma",
) -> Fit[Frailty]:
    """Estimate the frailty of the population whose crude `rates` are given.

    That takes either the rates of an `unexposed` population, all of whom have a frailty of 1, or the `net` rate
    of one `cause`. Where the data cannot identify the frailty, it raises `InputError` and estimates nothing.
    `details` has 95 % limits for its mean and for its variance relative to that mean.
    """
    position(distribution, ["gamma", "exponential", "discrete"], "frailty distribution")
    hazards, notes = _hazards(as_rates(rates), _known(unexposed), _known(net), cause)
    gamma, details = _gamma(hazards)
    if distribution == "exponential":
        frailty, details = _exponential(hazards)
    elif distribution == "discrete":
        frailty, details = _discrete(hazards, gamma.mean), {}
        notes.append("Many distributions fit almost equally well. Rely on this one's mean and variance, not its shape.")
    else:
        frailty = gamma
    misfit = float(np.sqrt(np.mean(hazards.misfit(frailty) ** 2)))
    if misfit > _MISFIT:
        notes.append(
            f"The ratios of crude to net rates stray from this frailty's by about {misfit:.0%}. It fits poorly."
        )
    figures = {"method": "least squares", "first_age": float(hazards.ages[0]), "misfit": misfit, **details}
    parameters = {"gamma": 2, "exponential": 1}.get(distribution, len(inner(frailty).values or ()))
    fit = Fit(frailty, hazards, True, "The fit converged.", parameters=parameters, notes=tuple(notes), details=figures)
    return announced(fit)


def _known(rates: Rates | Source | None) -> RateSchedule | None:
    return None if rates is None else as_rates(rates)


def _hazards(
    rates: RateSchedule, unexposed: RateSchedule | None, net: RateSchedule | None, cause: str | None
) -> tuple[Hazards, list[str]]:
    known = unexposed or net
    if known is None or (unexposed and net):
        raise InputError(
            "One population's crude rates fit every frailty equally well, so none is estimated. Give either the "
            "rates of an unexposed population or the net rate of one cause; or try a range of variances."
        )
    ages = np.intersect1d(rates.ages, known.ages)
    crude, notes = _by_cause(rates, ages), []
    if unexposed:
        steps = _by_cause(unexposed, ages)
        if len(rates.causes) > 1 and set(rates.causes) == set(unexposed.causes) and len(ages) > 1:
            apart = (crude.sum() / crude.sum().sum() - steps.sum() / steps.sum().sum()).abs()
            if apart.max() > 0.05:
                notes.append(
                    f"The share of '{apart.idxmax()}' differs by {apart.max():.0%} between the two populations, though "
                    "the model has exposure multiply all causes alike."
                )
        net_steps = steps.sum(axis=1).to_numpy()
    else:
        if cause is None:
            raise InputError(f"Say which `cause` the net rate is for: one of {listing(rates.causes)}.")
        position(cause, rates.causes, "cause")
        own = known.causes[0] if len(known.causes) == 1 else known.causes[position(cause, known.causes, "net cause")]
        # Net rates stand in the ratios of the crude ones.
        shares = (crude[cause] / crude.sum(axis=1)).to_numpy()
        net_steps = _by_cause(known, ages)[own].to_numpy() / np.where(shares > 0, shares, np.nan)
    crude_steps = crude.sum(axis=1).to_numpy()
    if (empty := np.flatnonzero(~((net_steps > 0) & (crude_steps > 0)))).size:
        raise InputError(
            f"A rate that is needed is 0 at age {ages[empty[-1]]:g}, so crude and net rates have no ratio there. "
            f"Use wider age groups, or keep the ages above that with `where`."
        )
    if len(ages) <= _LEAST_GROUPS:
        raise InputError(
            f"The two tables share too few closed age groups to show a frailty: {_LEAST_GROUPS} are needed."
        )
    return Hazards(ages, np.append(0, np.cumsum(crude_steps)), np.append(0, np.cumsum(net_steps))), notes


def _by_cause(rates: RateSchedule, ages: Floats) -> pd.DataFrame:
    """Each cause's hazard from each of `ages` to the next."""
    steps = rates.shares[:-1] * np.diff(rates.cumulative(rates.ages))[:, None]
    cumulative = np.vstack([np.zeros(len(rates.causes)), np.cumsum(steps, axis=0)])
    return pd.DataFrame(np.diff(cumulative[np.searchsorted(rates.ages, ages)], axis=0), columns=list(rates.causes))


def _margins(found: optimize.OptimizeResult) -> Floats:
    """The 95 % margins of least-squares estimates, from the scatter of the residuals.

    Misfit comes in runs of ages, so the residuals count for as many as their autocorrelation leaves.
    """
    residuals, spare = found.fun, len(found.fun) - len(found.x)
    squares = residuals @ residuals
    runs = np.clip(residuals[1:] @ residuals[:-1] / (squares or 1), 0, 0.95)
    variances = np.linalg.inv(found.jac.T @ found.jac + 1e-300 * np.eye(len(found.x))).diagonal()
    counted = max(spare * (1 - runs) / (1 + runs), 2)
    return stats.t.ppf(0.975, counted) * np.sqrt(np.abs(variances) * squares / counted)


def _gamma(hazards: Hazards) -> tuple[Frailty, dict[str, float]]:
    """The best gamma frailty. Its fit also decides whether any frailty can be estimated."""
    logs = np.log(hazards.ratios())
    trend = stats.linregress(hazards.net[1:] + hazards.net[:-1], logs)
    if trend.slope > 3 * trend.stderr and trend.slope * 2 * hazards.net[-1] > 1e-3:
        raise InputError(
            "Crude rates rise with age faster than the net ones. No frailty can do that, since the frail die first, "
            "so none is estimated. Check which population is the exposed one."
        )

    def frailty(x: Floats) -> Frailty:
        return Frailty.gamma(x[1] * np.exp(2 * x[0]), np.exp(x[0]))

    found = optimize.least_squares(lambda x: hazards.misfit(frailty(x)), [logs[0], 0.1], bounds=([-20, 0], [20, 50]))
    (level, variance), (first, second) = found.x, _margins(found)
    if not found.success or not second <= max(_UNKNOWN, variance) or hazards.crude[-1] < 0.01:
        raise InputError(
            f"Only {-np.expm1(-hazards.crude[-1]):.1%} die within the ages given, too few beside the scatter of the "
            "rates to show how the frail are thinned out. The frailty is not identified, and none is estimated. "
            "Add older ages, or try a range of variances."
        )
    return frailty(found.x), _limits(
        np.exp([level - first, level + first]), [max(variance - second, 0), variance + second]
    )


def _exponential(hazards: Hazards) -> tuple[Frailty, dict[str, float]]:
    """Fitted by the mean of the exponential part, 1 / rate."""
    found = optimize.least_squares(lambda x: hazards.misfit(Frailty.exponential(1 / x[0])), [0.5], bounds=(1e-9, 1e6))
    excess = np.maximum(found.x[0] + np.array([-1, 1]) * _margins(found)[0], 0)
    return Frailty.exponential(1 / found.x[0]), _limits(1 + excess, (excess / (1 + excess)) ** 2)


def _limits(mean: Floats, variance: Floats | list[float]) -> dict[str, float]:
    names = ("mean_lower", "mean_upper", "relative_variance_lower", "relative_variance_upper")
    return dict(zip(names, map(float, [*mean, *variance]), strict=True))


def _discrete(hazards: Hazards, mean: float) -> Frailty:
    """Shares on a grid of values, as smooth as they can be without fitting 5 % worse than the best."""
    values = mean * np.geomspace(1 / 30, 10, 60)
    # Each row is a group's relative error in the chance of death, which is linear in the shares.
    alive = np.exp(hazards.crude[:, None] - np.outer(hazards.net, values))
    dying = -np.expm1(-np.diff(hazards.crude))
    rows = alive[:-1] * (-np.expm1(-np.outer(np.diff(hazards.net), values)) / dying[:, None] - 1)
    rough = np.diff(np.eye(len(values)), 2, axis=0)

    def smoothed(weight: float) -> Frailty:
        matrix = np.vstack([rows, weight * rough, np.full(len(values), 1e3)])
        shares = optimize.nnls(matrix, 1e3 * (np.arange(len(matrix)) == len(matrix) - 1), maxiter=10_000)[0]
        return Frailty.discrete(values[shares > 0], shares[shares > 0] / shares.sum())

    candidates = [smoothed(weight) for weight in np.geomspace(100, 1e-3, 16)]
    errors = np.array([np.sqrt(np.mean(hazards.misfit(frailty) ** 2)) for frailty in candidates])
    return candidates[int(np.argmax(errors <= 1.05 * errors.min() + 1e-4))]
