"""Verdecchia and Capocaccia's method: the incidence whose deaths are most likely, by Poisson's law."""

import dataclasses
from typing import Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy.special import chdtrc, gammaln, xlogy

from estimation.data.formats.files import Source
from estimation.data.populations.register import Counts, Register
from estimation.inputs.checked import as_register, as_survival
from estimation.morbidity.burden import Burden
from estimation.search.checkpoint import Position
from estimation.search.differences import Evaluation
from estimation.search.maximize import Problem, maximize
from estimation.search.options import MAX_STEPS, Progress
from estimation.search.result import Fit, announced, verdict
from estimation.search.uncertainty import covariance
from sdp._io.documents import Keys, validate
from sdp._io.progress import shows_progress
from sdp._numerics.arrays import Array, Floats, pad, round_up
from sdp._numerics.compilation import compiled
from sdp._numerics.precision import float64
from sdp.base.origin import Origin
from sdp.errors import InputError, require_whole
from sdp.morbidity import lexis
from sdp.morbidity.model import Incidence, IncidenceModel, incidence_of
from sdp.morbidity.survival import RelativeSurvival
from sdp.morbidity.terms import Terms

#: A step up in order is taken if chance would give its gain less often than this.
_LEVEL = 0.01
_HIGHEST = {"age": 8, "period": 5, "cohort": 6}
#: The fit is made again with the patients' excess hazard multiplied by each of these.
_OTHER_SURVIVAL = (0.8, 1.25)


class _Found(NamedTuple):
    model: Incidence
    deviance: float
    dispersion: float  #: Pearson's χ² over its degrees of freedom, and at least 1
    failure: str
    steps: int


@float64
@shows_progress
def fit_incidence(
    register: Register | Source,
    survival: RelativeSurvival | Source,
    *,
    age_order: int | None = None,
    period_order: int | None = None,
    cohort_order: int | None = None,
    link: Literal["logit", "log"] = "logit",
    basis: Literal["polynomial", "spline"] = "polynomial",
    power_law: float | None = None,
    max_steps: int = MAX_STEPS,
    progress: Progress | None = None,
) -> Fit[IncidenceModel]:
    """Fit incidence by age, period and cohort, and the register's covariates, to its deaths.

    Orders that are not given are chosen stepwise, with the table in `details["steps_tried"]`. Order 1 of period or
    cohort is their one shared drift. `power_law` gives the delay d of the multistage law, (age − d) to a power.
    Intervals allow for overdispersion. `details["sensitivity"]` shows the results under other survival.
    """
    registered, curve = as_register(register), as_survival(survival)
    cells = registered.cells
    progress = progress or (lambda _: None)
    max_steps = require_whole("The limit on steps", max_steps, 1)
    given = {
        "age": 1 if power_law is not None and age_order is None else age_order,
        "period": period_order,
        "cohort": cohort_order,
    }
    spans = {"ages": [int(cells.starts[0]), int(cells.ends[-1])], "years": [int(cells.years[0]), int(cells.years[-1])]}
    terms = validate(
        Terms,
        {
            "link": link,
            "basis": basis,
            "delay": power_law,
            **spans,
            **{k: v for k, v in given.items() if v is not None},
        },
    )
    room = {
        "age": len(cells.starts) - 1,
        "period": len(cells.years) - 1,
        "cohort": (len(cells.years) > 1) * (len(cells.starts) + 1),
    }
    for name, most in room.items():
        if getattr(terms, name) > most:
            raise InputError(
                f"The years and ages of {registered.source} can carry an order of {most} in {name} at the most. "
                "Lower it."
            )
    if power_law is not None and registered.deaths[:, cells.ends < power_law].any():
        raise InputError(
            f"There are deaths before the age of {power_law:g}, where this power law has no cases. Lower its delay."
        )
    covariates = {name: (values - values.mean())[:, cells.group] for name, values in registered.covariates.items()}
    blank = Incidence(terms, np.zeros(0), np.zeros((0, 0)), curve, covariates, f"Fitted to {registered.source}.")
    fitter = _Fitter(registered, blank, max_steps)
    best, tried = fitter.fit(terms), []
    tried.append(_row(best, None, taken=True))
    while True:
        now, trials = best.model.terms, []
        # Two orders at once get past a term that symmetry happens to cancel.
        for name, step in [(name, step) for name in given if given[name] is None for step in (1, 2)]:
            order = max(getattr(now, name), name == "cohort" or (name == "period" and now.cohort > 0)) + step
            if (
                order <= min(_HIGHEST[name], room[name])
                and len(best.model.vector) + 2 * step < registered.deaths.size / 2
            ):
                progress(f"Orders {now.age}, {now.period}, {now.cohort}: trying {order} in {name}")
                trials.append(fitter.fit(now.model_copy(update={name: order}), best.model))
        rows = [_row(trial, best, taken=False) for trial in trials]
        tried += rows
        useful = [k for k, row in enumerate(rows) if row["p_value"] < _LEVEL and not trials[k].failure]
        if not useful:
            break
        k = max(useful, key=lambda k: rows[k]["likelihood_ratio"] / (rows[k]["parameters"] - len(best.model.vector)))
        best, rows[k]["taken"] = trials[k], True

    people, deaths = round(registered.population.sum(1).mean()), round(registered.deaths.sum())
    origin = Origin(
        converged=not best.failure, people=people, deaths=deaths, entry_ages=terms.ages, last_age=terms.ages[1]
    )
    model, counts = dataclasses.replace(best.model, origin=origin), registered.deaths
    details: Keys = {
        "method": "maximum likelihood",
        "orders": model.terms.model_dump(include=set(given)),
        "deviance": best.deviance,
        "dispersion": best.dispersion,
        "steps_tried": tried,
        "sensitivity": [] if best.failure else _sensitivity(registered, model, max_steps),
    }
    value = float((xlogy(counts, counts) - counts - gammaln(counts + 1)).sum() - best.deviance / 2)
    notes = ["The deaths scatter about the fit far more than chance would have it. Check the residuals."]
    message = verdict(best.failure, "Give lower orders, or leave out a covariate.", best.steps)
    fit = Fit(
        IncidenceModel(model),
        Register(registered),
        not best.failure,
        message,
        len(model.vector),
        value,
        people,
        deaths,
        tuple(notes * (best.dispersion > 3)),
        details,
    )
    return announced(fit)


def _row(found: _Found, before: _Found | None, *, taken: bool) -> Keys:
    row = found.model.terms.model_dump(include={"age", "period", "cohort"}) | {
        "parameters": len(found.model.vector),
        "deviance": found.deviance,
    }
    if before is not None:
        ratio = max(before.deviance - found.deviance, 0) / found.dispersion
        row |= {
            "likelihood_ratio": ratio,
            "p_value": float(chdtrc(len(found.model.vector) - len(before.model.vector), ratio)),
        }
    return row | {"converged": not found.failure, "taken": taken}


def _sensitivity(register: Counts, model: Incidence, max_steps: int) -> list[dict[str, float]]:
    rows = []
    for power in sorted([1, *_OTHER_SURVIVAL]):
        other = dataclasses.replace(model, survival=model.survival.scaled(power))
        found = _Fitter(register, other, max_steps).fit(model.terms, model)
        last = Burden(dataclasses.replace(found.model, root=found.model.root[:, :0]), register, 0).by_year().iloc[-1]
        five = float(
            RelativeSurvival(other.survival)(
                5, np.average(register.cells.middles, weights=register.deaths.sum(0)), last["year"]
            )
        )
        if not found.failure:
            rows.append(
                {
                    "excess_hazard": power,
                    "five_year_survival": five,
                    **{name: float(last[name]) for name in ("new_cases", "patients")},
                }
            )
    return rows


class _Fitter:
    def __init__(self, register: Counts, blank: Incidence, max_steps: int) -> None:
        self._blank, self._max_steps, self._plane, self._deaths = blank, max_steps, blank.plane(), register.deaths
        places = self._plane.by_year(np.arange(self._plane.years.size).reshape(self._plane.years.shape))
        exposure = register.shares * register.population[:, None]
        self._data = jax.device_put((self._plane.kernel(blank.survival), places, exposure, register.deaths))
        self._crude = np.log((register.deaths.sum() + 0.5) / register.population.sum())
        self._weights = np.zeros(self._plane.years.size)
        self._weights[places] = (register.shares * np.sqrt(register.deaths + 0.1)[:, None]).sum(-1)

    def fit(self, terms: Terms, like: Incidence | None = None) -> _Found:
        """The fit with these `terms`, started from the incidence of a model that is `like` it."""
        model = dataclasses.replace(self._blank, terms=terms)
        design, names = model.design(self._plane), model.names()
        size, padded = len(names), jax.device_put(pad(design, round_up(len(names), 24), -1))
        goal = np.full(design.shape[:2], self._crude) if like is None else like.design(self._plane) @ like.vector
        rows = design.reshape(-1, size) * self._weights[:, None]
        start = np.linalg.lstsq(rows, goal.ravel() * self._weights, rcond=1e-9)[0]

        def evaluate(vector: Floats) -> Evaluation:
            (value, _), gradient = _poisson(pad(vector, padded.shape[-1]), padded, *self._data, terms.link)
            return Evaluation(np.array([value]), np.asarray(gradient)[:size])

        # Deaths follow incidence closely enough for this regression to give the search its metric.
        scale = 1 / (np.linalg.norm(rows, axis=0) + 1e-9)
        values, vectors = np.linalg.eigh((rows * scale).T @ (rows * scale))
        begin = Position(start / scale, vectors / np.sqrt(np.maximum(values, 1e-8)), 0)
        maximum = maximize(Problem(evaluate, start, np.arange(size), scale), self._max_steps, None, begin)
        (value, expected), _ = _poisson(pad(maximum.estimate, padded.shape[-1]), padded, *self._data, terms.link)
        # Where next to no deaths are expected, a single one would swamp Pearson's statistic.
        squares = (self._deaths - np.asarray(expected)) ** 2 / np.asarray(expected)
        telling = np.asarray(expected) > 0.5
        dispersion = max(float(squares[telling].sum()) / max(int(telling.sum()) - size, 1), 1)
        failure, root = maximum.failure, np.zeros((size, 0))
        if not failure:
            root, _, failure = covariance(maximum.curvature, np.arange(size), names)
        found = dataclasses.replace(model, vector=maximum.estimate, root=root * np.sqrt(dispersion))
        return _Found(found, -2 * float(value), dispersion, failure, maximum.steps)


@compiled("link")
def _poisson(
    vector: Array, design: Array, kernel: Array, places: Array, exposure: Array, deaths: Array, link: str
) -> tuple[tuple[Array, Array], Array]:
    """Minus half of the deviance with the expected deaths, and its gradient."""

    def value(vector: Array) -> tuple[Array, Array]:
        rates = lexis.follow(incidence_of(design @ vector, link), kernel).mortality.ravel()[places]
        expected = (rates[..., None] * exposure).sum(1) + 1e-100
        return (
            deaths * jnp.log(jnp.where(deaths > 0, expected, 1) / jnp.where(deaths > 0, deaths, 1)) + deaths - expected
        ).sum(), expected

    return jax.value_and_grad(value, has_aux=True)(vector)
