"""Between deaths and incidence without a model of its shape: the direct methods, and the forward direction."""

from typing import Literal

import numpy as np
import pandas as pd
from scipy.interpolate import BSpline
from scipy.special import exprel

from estimation.data.formats.files import Source, read_table
from estimation.data.populations.register import Cells, Counts, Register
from estimation.data.tables.age_groups import with_ages_only
from estimation.inputs.checked import as_register, as_survival
from sdp._io.accounts import accounting
from sdp._numerics.arrays import Floats
from sdp._numerics.precision import float64
from sdp.errors import InputError, counted, position, warn
from sdp.morbidity import lexis
from sdp.morbidity.survival import RelativeSurvival, SurvivalCurve

Method = Literal["klementiev", "capocaccia", "spline"]
#: From this age, the last rate may be taken to hold for life.
_OPEN = 95


def back_calculate(
    register: Register | Source, survival: RelativeSurvival | Source, method: Method, *, year: int | None = None
) -> pd.DataFrame:
    """By `age`: `incidence` among the well, `prevalence`, `new_cases` and `patients`, in one `year` or the middle one.

    "klementiev" is his recursion, and "spline" Michalski and Yashin's, which adds life expectancy `ex` and
    `disease_free_ex`; both take the year to be like all before it. "capocaccia" is his closed form along cohorts,
    for a rare disease and a cure model. None has intervals. Negative values are kept, with a warning.
    """
    registered, curve = as_register(register), as_survival(survival)
    methods, years = {"klementiev": _klementiev, "capocaccia": _capocaccia, "spline": _spline}, registered.cells.years
    position(method, list(methods), "method")
    t = len(years) // 2 if year is None else position(str(year), list(map(str, years)), "year")
    if len(registered.cells.starts) < 4 or not registered.population.all():
        raise InputError(
            f"{registered.source} needs 4 ages or more, each with people. Merge or leave out the empty ones."
        )
    if method != "capocaccia" and registered.all_deaths is None:
        raise InputError(f"The method '{method}' needs the column 'all_deaths'. Add it to {registered.source}.")
    table = methods[method](registered, curve, t)
    table.insert(2, "incidence", table["new_cases"] / (table["population"] - table["patients"]))
    table.insert(3, "prevalence", table["patients"] / table["population"])
    if (negative := table["new_cases"] < -1e-9).any():
        warn(
            f"Incidence is negative at {counted(int(negative.sum()), 'age')}, from {table['age'][negative].iloc[0]}. "
            "The deaths there are not consistent with this survival: look for misprints, noise or another survival."
        )
    return table


def _single(register: Counts, t: int) -> tuple[Floats, ...]:
    """By single age from the first: the ages, the people, and the death rates of the disease and of other causes."""
    cells, people = register.cells, register.population[t]
    ages = np.arange(cells.starts[0], cells.ends[-1] + 1)
    assert register.all_deaths is not None
    rates = (
        np.interp(ages + 0.5, cells.middles, part[t] / people)
        for part in (register.deaths, register.all_deaths - register.deaths)
    )
    return ages, (register.shares[t] @ people)[ages], *rates


def _klementiev(register: Counts, survival: SurvivalCurve, t: int) -> pd.DataFrame:
    """His equations 3 to 13, as the triangular system that they are: each age's deaths give the cases of the last."""
    ages, people, own, other = _single(register, t)
    since, year = ages - ages[:, None], register.cells.years[t]
    before, after = (RelativeSurvival(survival)(np.maximum(since - k, 0), ages[:, None], year) for k in (1, 0))
    dying = np.broadcast_to(1 - after / np.maximum(before, 1e-300), since.shape)
    # Of the cases of each age (down), those alive at the start of each later age (across).
    alive = np.cumprod(
        np.pad(np.where(since > 0, 1 - np.minimum(other + dying, 1), 1), ((0, 0), (1, 0)), constant_values=1)[:, :-1],
        axis=1,
    ) * (since > 0)
    if not (np.diagonal(dying, 1) > 1e-9).all():
        raise InputError("Klementiev's recursion needs some patients to die in their first year. Use another method.")
    cases = np.linalg.solve((alive * dying)[:-1, 1:].T, (people * own)[1:])
    table = {"age": ages[:-1], "population": people[:-1], "new_cases": cases, "patients": (cases @ alive[:-1])[:-1]}
    return pd.DataFrame(table)


def closed_form(
    mortality: Floats, slope: Floats, accumulated: Floats, cured: float, rate: float
) -> tuple[Floats, Floats]:
    """Capocaccia's incidence and prevalence, from a cohort's mortality, its slope with age, and its integral."""
    fatal = 1 - cured
    return (mortality + slope / rate) / fatal, mortality / (fatal * rate) + cured / fatal * accumulated


def _capocaccia(register: Counts, survival: SurvivalCurve, t: int) -> pd.DataFrame:
    file, cells, people = survival, register.cells, register.population[t]
    if file.cured is None or file.rate is None:
        raise InputError("Capocaccia's closed form needs survival as a cure model. Give the share cured and the rate.")
    rates = register.deaths / register.population
    slope = np.gradient(rates[t], cells.middles) + (np.gradient(rates, axis=0)[t] if len(rates) > 1 else 0)
    plane = lexis.Plane(cells.years[0], cells.years[-1], cells.ends[-1] + 1)
    history = plane.by_cohort(np.pad(rates[:, cells.group], ((0, 0), (cells.starts[0], 0))))
    accumulated = plane.by_year(history.cumsum(1) - history / 2)[t] @ register.shares[t]
    incidence, prevalence = closed_form(rates[t], slope, accumulated, file.cured, file.rate)
    return pd.DataFrame(
        {"age": cells.starts, "population": people, "new_cases": people * incidence, "patients": people * prevalence}
    )


def _spline(register: Counts, survival: SurvivalCurve, t: int) -> pd.DataFrame:
    """The density of onset as a cubic spline, fitted to the year's survival curve; J / (1 − 2n/m) picks the knots."""
    (ages, people, own, other), cells = _single(register, t), register.cells
    year, first = cells.years[t], ages[0]
    kernel = lexis.Plane(year, year, ages[-1] + 1).kernel(survival)[0, first:, first:]
    lost, spared = -np.expm1(-own.cumsum()), np.exp(-other.cumsum())
    seen, fits = cells.ends - first, []
    for knots in range(max(min((len(seen) - 1) // 2 - 3, 20), 1)):
        edges = np.pad(np.linspace(first, ages[-1] + 1, knots + 2), 3, mode="edge")
        basis = BSpline.design_matrix(ages + 0.5, edges, 3).toarray()
        rows, goal = (spared[:, None] * (kernel.T @ basis).cumsum(0))[seen], (spared * lost)[seen]
        weights = np.linalg.lstsq(rows, goal, rcond=None)[0]
        fits.append(
            (
                ((rows @ weights - goal) ** 2).mean() / max(1 - 2 * len(weights) / len(seen), 1e-9),
                knots,
                basis @ weights,
            )
        )
    _, knots, onsets = min(fits, key=lambda fit: fit[0])
    well, alive = (1 - part.cumsum() + part / 2 for part in (onsets, onsets @ kernel))
    total = own + other
    reaching = np.exp(total - total.cumsum())
    lived, end = reaching * exprel(-total), {}
    if ages[-1] < _OPEN:
        warn(f"The ages end at {ages[-1]}, so `ex` and `disease_free_ex` count only the years before {ages[-1] + 1}.")
        end = {"to_age": ages[-1] + 1}
    else:
        lived[-1] = reaching[-1] / total[-1]
    left = {
        name: (lived * share)[::-1].cumsum()[::-1] / reaching
        for name, share in [("ex", 1), ("disease_free_ex", well / alive)]
    }
    counts = {"population": people, "new_cases": people * onsets / alive, "patients": people * (1 - well / alive)}
    return pd.DataFrame({"age": ages, **counts, **left, **end, "knots": knots})


@float64
@accounting()
def forward_calculate(data: Source, survival: RelativeSurvival | Source, *, where: str | None = None) -> pd.DataFrame:
    """From `incidence` among the well by `age`, and by `year` if that is there: `prevalence` and `mortality`.

    With a `population`, it adds `new_cases`, `patients` and `deaths`. The first year's rates held before it.
    """
    table, curve = with_ages_only(read_table(data, where)), as_survival(survival)
    cells, rates = Cells.of(table), table.amounts("incidence", 5)
    plane, first = lexis.Plane(cells.years[0], cells.years[-1], cells.ends[-1] + 1), cells.starts[0]
    found = lexis.follow(
        plane.by_cohort(np.pad(rates[cells.rows][:, cells.group], ((0, 0), (first, 0)))), plane.kernel(curve)
    )
    means = (np.einsum("yag,ya->yg", cells.shares(), plane.by_year(np.asarray(part))) for part in found)
    frame = cells.frame().assign(**{name: part.ravel() for name, part in zip(found._fields, means, strict=True)})
    if not table.find(["population"]):
        return frame
    people = table.amounts("population")[cells.rows].ravel()
    counts = {
        "new_cases": frame["incidence"] * (1 - frame["prevalence"]),
        "patients": frame["prevalence"],
        "deaths": frame["mortality"],
    }
    return frame.assign(population=people, **{name: people * part for name, part in counts.items()})
