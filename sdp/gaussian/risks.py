"""A Gaussian model's hazards in terms that people can read."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sdp._io.charts import Chart
from sdp._numerics.arrays import Floats
from sdp.errors import position
from sdp.gaussian import transforms
from sdp.gaussian.equations.parameters import Parameters
from sdp.gaussian.process import Process
from sdp.tables import draws
from sdp.tables.clock import CLOCKS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# All is worked in the model's own units, where the entry mean at the reference age is z = 0. That
# point is held fixed across the draws: these are statements about a given person, not about a mean.


def curve(model: Process, factor: str) -> pd.DataFrame:
    """See `GaussianModel.risk_curve`."""
    j = position(factor, model.factors, "factor")
    low, high = _range(model, j)
    p, z = model.in_units(model.standard_units()).drawn(), np.linspace(low, high, 101)
    tables = [
        {"cause": cause, "value": _value(model, j, z)} | draws.columns("hazard", _hazard(p, c, j, z), "log")
        for c, cause in enumerate(model.causes)
    ]
    return pd.concat(map(pd.DataFrame, tables), ignore_index=True)


def plot(model: Process, factor: str) -> "Figure":
    """See `GaussianModel.plot_risk`."""
    table = curve(model, factor)
    hazards = table.columns[2:]
    table[hazards] *= 1000
    title = f"Risk at {CLOCKS[model.clock].at(model.reference_age)} by {factor}"
    chart = Chart(title, model.label(factor), "Deaths per 1,000 person-years")
    for cause in model.causes:
        chart.column(table[table["cause"] == cause], "value", "hazard", cause)
    # Near a hazard of zero the upper limit has no bound, and would flatten the curves.
    chart.from_zero(1.8 * table["hazard"].max())
    return chart.finish()


def summary(model: Process) -> pd.DataFrame:
    """See `GaussianModel.risk_summary`."""
    p = model.in_units(model.standard_units()).drawn()
    rows: list[tuple[Any, ...]] = []
    for c, cause in enumerate(model.causes):
        at_mean = _hazard(p, c, 0, np.zeros(1))[0]
        rows.append((cause, "hazard_at_mean", "", at_mean[0], *draws.bounds(at_mean, "log"), ""))
        if at_mean[0] <= 0:
            continue
        growth = _growth(p, c)
        if growth[0] > 0:
            slowest, fastest = draws.bounds(growth)
            longest, note = (
                (np.log(2) / slowest, "") if slowest > 0 else (np.inf, f"may not rise with {CLOCKS[model.clock].noun}")
            )
            rows.append((cause, "doubling_time", "", np.log(2) / growth[0], np.log(2) / fastest, longest, note))
        for j, factor in enumerate(model.factors):
            if p.entry_at(0).covariance[j, j, 0] > 0:
                ratio = _hazard(p, c, j, np.sqrt(p.entry_at(0).covariance[j, j, :1]))[0] / at_mean
                rows.append((cause, "hazard_ratio_per_sd", factor, ratio[0], *draws.bounds(ratio, "log"), ""))
            if lowest := _lowest(model, p, c, j):
                rows.append((cause, "lowest_risk_value", factor, *lowest))
        for term, ratio in zip(model.layout.terms, np.exp(p.effects.hazard[c]), strict=True):
            rows.append((cause, "hazard_ratio", term, ratio[0], *draws.bounds(ratio, "log"), ""))
    table = pd.DataFrame(rows, columns=["cause", "quantity", "factor", "estimate", "lower", "upper", "note"])
    table = table.astype({"lower": float, "upper": float})
    return table if model.root.size else table.drop(columns=["lower", "upper"])


def _hazard(p: Parameters, c: int, j: int, z: Floats) -> Floats:
    """Cause c's hazard (points, lanes) where factor j is z and the others are 0."""
    # A form in factor j alone has far fewer terms to sum.
    risks = p.risks_at(0)
    alone = risks._replace(form=risks.form.substituted(np.zeros(p.size), np.eye(p.size)[:, [j]]))
    return np.array([alone.at(np.full((1, 1), value))[c] for value in z])


def _growth(p: Parameters, c: int) -> Floats:
    """The slope in age of the log of cause c's hazard, where all factors are 0."""
    hazards = p.hazards
    background = hazards.background_level[c]
    own = p.risks_at(0).at(np.zeros((p.size, 1)))[c] - background
    bend = np.log(np.broadcast_to(p.curves.on_hazards(1e-3) / p.curves.on_hazards(-1e-3), hazards.theta.shape)) / 2e-3
    return ((hazards.theta + bend)[c] * own + hazards.background_theta[c] * background) / (own + background)


def _range(model: Process, j: int) -> Floats:
    """Factor j's range in the data or, for a typed model, 3 standard deviations each side of its mean."""
    units = model.standard_units()
    seen = model.origin.factor_ranges.get(model.factors[j]) if model.origin else None
    if not seen:
        return np.array([-3.0, 3.0])
    modelled = transforms.of(model.transforms, model.factors[j]).forward(np.array(seen))
    return (modelled - units.center[j]) / units.scale[j]


def _value(model: Process, j: int, z: Floats) -> Floats:
    """Factor j in the user's units."""
    units = model.standard_units()
    return transforms.of(model.transforms, model.factors[j]).inverse(units.center[j] + units.scale[j] * z)


def _lowest(model: Process, p: Parameters, c: int, j: int) -> tuple[float, float, float, str] | None:
    """The minimum of the hazard along factor j, if it lies within the factor's range.

    It is a ratio whose denominator may be near 0, so its interval is Fieller's: the values at which
    the hazard's slope cannot be told from 0.
    """
    low, high = _range(model, j)
    if (terms := p.hazards.form.polynomial()) is None:
        return None
    slope, curvature = terms[1][c, j], terms[2][c, j, j]
    if curvature[0] <= 0 or not low <= (best := -slope[0] / curvature[0]) <= high:
        return None
    z = np.append(np.linspace(low, high, 4001), best)
    lower, upper = draws.bounds(slope + curvature * z[:, None])
    level = z[((lower <= 0) & (upper >= 0)) | (z == best)]
    note = "the interval runs to the end of the range" if level.min() == low or level.max() == high else ""
    value, least, most = _value(model, j, np.array([best, level.min(), level.max()]))
    return value, least, most, note
