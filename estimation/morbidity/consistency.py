"""Hoogenveen's consistency equation, p' = (i − f p)(1 − p) − r p: any one of its four from the other three."""

from typing import Literal

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline
from scipy.linalg import block_diag

from estimation.data.formats.files import Source, read_table
from estimation.data.populations.register import Cells
from estimation.data.tables.age_groups import with_ages_only
from estimation.data.tables.table import Table
from sdp._io.accounts import accounting, warn_unused
from sdp._numerics.arrays import Floats
from sdp.errors import InputError, counted, position, require_whole, warn
from sdp.morbidity.illness_death import advance
from sdp.tables import draws

Quantity = Literal["incidence", "prevalence", "remission", "fatality"]
_NAMES = ("incidence", "prevalence", "remission", "fatality")


@accounting()
def complete_rates(
    data: Source, find: Quantity, *, knots: int = 7, disease: str | None = None, where: str | None = None
) -> pd.DataFrame:
    """Smooth three of `incidence`, `prevalence`, `remission` and excess `fatality` by `age`, and `find` the fourth.

    Each is a natural spline with so many `knots` in age and, if there is a column `year`, up to 3 in time. Without
    years the rates are taken to be steady. No column of remission means none. A `population` weights the rows.
    A prevalence to find starts from any that is given at the first age and in the first year. Each `sex` is worked
    apart. Limits are 95 %, from the scatter about the splines. One year of the result is a table of diseases for
    `sdp.project`.

    A column `mortality` holds the deaths from the disease for each person-year of the whole population. Over the
    prevalence it gives the fatality, unless the table has that.
    """
    position(find, _NAMES, "quantity to find:")
    table, knots = with_ages_only(read_table(data, where)), require_whole("The number of knots", knots, 2, 30)
    sexes, parts = table.categories("sex", required=True) if table.find(["sex"]) else np.full(len(table.frame), ""), []
    for sex in pd.unique(sexes):
        parts.append(part := _completed(table.rows(sexes == sex), find, knots))
        if sex:
            part.insert(0, "sex", sex)
    found = pd.concat(parts, ignore_index=True)
    found.insert(0, "disease", disease or (table.categories("disease")[0] if table.find(["disease"]) else "disease"))
    if (negative := found[find] < 0).any():
        sure = int((found[f"{find}_upper"] < 0).sum())
        warn(
            f"The {find} is negative in {counted(int(negative.sum()), 'row')}, {sure:,} of them beyond chance. The "
            "other three are not consistent there."
        )
    return found


def _completed(table: Table, find: str, knots: int) -> pd.DataFrame:
    cells = Cells.of(table)
    if len(cells.starts) <= knots:
        raise InputError(
            f"{table.name} has {counted(len(cells.starts), 'age')}, too few for {knots} `knots`. Give fewer."
        )
    ages = np.arange(cells.starts[0], cells.ends[-1] + 1) + 0.5
    years = cells.years.astype(float)
    spared = _groups_without_the_disease(table, cells, knots)
    by_age, youngest = _splines(cells.middles[spared:], knots), cells.starts[spared]
    by_year = _splines(years, min(1 + len(years) // 2, 3))

    def design(at_years: Floats, at_ages: Floats) -> Floats:
        terms = np.einsum("yj,ak->yajk", by_year(at_years), by_age(np.maximum(at_ages, youngest)))
        return terms.reshape(len(at_years), len(at_ages), -1)

    people = table.amounts("population")[cells.rows] if table.find(["population"]) else np.ones(cells.rows.shape)
    if not people.any():
        raise InputError(f"In {table.name} the population is 0 throughout. Correct that column, or remove it.")
    given = [name for name in _NAMES if name != find and (name != "remission" or table.find([name]))]
    if by_deaths := _has_usable_deaths(table, find):
        given = [*(name for name in given if name != "fatality"), "mortality"]
    values = {name: _column(table, name)[cells.rows] for name in given}
    ill = values.get("prevalence", np.full(people.shape, 0.5))
    exposed: dict[str, Floats] = {
        "incidence": 1 - ill,
        "prevalence": np.ones_like(ill),
        "remission": ill,
        "fatality": ill,
        "mortality": np.ones_like(ill),
    }
    fits = {
        name: _smoothed(design(years, cells.middles[spared:]), own[:, spared:], (people * exposed[name])[:, spared:])
        for name, own in values.items()
        if own[:, spared:].any()
    }
    if not fits:
        raise InputError(f"In {table.name} all of the rates are 0. Check its columns.")
    lanes = draws.around(
        np.concatenate([fit[0] for fit in fits.values()]), block_diag(*(fit[1] for fit in fits.values()))
    )
    coefficients = dict(zip(fits, np.split(lanes, len(fits)), strict=True))

    def smooth(name: str, later: float = 0) -> Floats:
        """(years, ages, lanes), so many years `later` along each cohort."""
        if name not in coefficients:
            return np.zeros((len(years), len(ages), lanes.shape[1]))
        return np.exp(design(years + later, ages + later) @ coefficients[name])

    found = {name: smooth(name) for name in _NAMES}
    i, p, r, f = found.values()
    slope = (smooth("prevalence", 0.01) - smooth("prevalence", -0.01)) / 0.02
    at_risk = (ages > youngest)[:, None]
    if find == "prevalence":
        found[find] = _carried(i * at_risk, r, f, *_known_prevalence(table, cells, ages))
    elif not p.all() or p.max() >= 1:
        raise InputError(f"In {table.name} the smoothed prevalence reaches 0 or 1. Check it, or change the `knots`.")
    else:
        f = found["fatality"] = smooth("mortality") / p if by_deaths else f
        implied = {
            "incidence": (slope + r * p) / (1 - p) + f * p,
            "fatality": (i - (slope + r * p) / (1 - p)) / p,
            "remission": ((i - f * p) * (1 - p) - slope) / p,
        }[find]
        if by_deaths and find == "fatality":
            _warn_of_two_fatalities(table.name, *(part[..., 0] for part in (f, implied, p * at_risk)))
        else:
            found[find] = implied
    found |= {name: found[name] * at_risk for name in ("incidence", "prevalence", find)}
    frame = cells._replace(starts=ages.astype(int), ends=ages.astype(int)).frame().drop(columns="age_to")
    for name, own in found.items():
        # What the balance gives can be negative.
        signed = name == find != "prevalence" and not (by_deaths and find == "fatality")
        frame = frame.assign(**draws.columns(name, own.reshape(len(frame), -1), "linear" if signed else "log"))
    return frame


def _groups_without_the_disease(table: Table, cells: Cells, knots: int) -> int:
    """The youngest age groups, in which nobody has or gets it. A spline through their zeros would bend at all ages."""
    columns = [table.numbers(name)[cells.rows] for name in ("incidence", "prevalence") if table.heading([name])]
    affected = np.any([np.zeros(cells.rows.shape), *(column > 0 for column in columns)], axis=(0, 1))
    return min(int(affected.argmax()), len(cells.starts) - knots - 1)


def _has_usable_deaths(table: Table, find: str) -> bool:
    if find == "prevalence" or (find != "fatality" and table.heading(["fatality"])) or not table.find(["mortality"]):
        return False
    if table.heading(["incidence"]) and table.amounts("mortality").sum() > 1.5 * table.amounts("incidence").sum():
        warn_unused(f"{table.name}: 'mortality'", "it is far above the incidence, and so must be that of all causes")
        return False
    warn(
        f"{table.name}: 'mortality' is taken for the deaths from this disease. Over the prevalence, it is the fatality."
    )
    return True


def _warn_of_two_fatalities(source: str, by_deaths: Floats, by_balance: Floats, patients: Floats) -> None:
    one, other = (np.average(rates, weights=patients) for rates in (by_deaths, by_balance))
    if abs(other - one) > 0.2 * one:
        warn(
            f"{source}: the deaths give a mean fatality of {one:.3g}, and the incidence, prevalence and remission "
            f"imply {other:.3g}. The second also counts patients' excess deaths from other causes, and any trend over "
            "time. To get it, leave out the column 'mortality'."
        )


def _column(table: Table, name: str) -> Floats:
    if name != "fatality":
        return table.amounts(name, 0.999 if name == "prevalence" else 20)
    # An observed excess is a difference of two rates, and can be below 0 by chance.
    return table.numbers(name, required=True)


def _splines(points: Floats, count: int) -> CubicSpline:
    """The natural splines that are 1 at one of `count` even knots, and 0 at the others."""
    if count < 2:
        return CubicSpline([0, 1], np.ones((2, 1)))
    return CubicSpline(np.linspace(points[0], points[-1], count), np.eye(count), bc_type="natural")


def _smoothed(design: Floats, values: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """A log-linear fit by quasi-Poisson scoring, and a root of its covariance. A slight ridge holds a run of zeros."""
    x, y, w = design.reshape(values.size, -1), values.ravel(), weights.ravel() / weights.sum()
    level = max(w @ y, w @ np.abs(y) / 10, 1e-300)
    found, ridge = np.full(x.shape[1], np.log(level)), 1e-9 * level * np.eye(x.shape[1])
    for _ in range(200):
        fitted = np.exp(x @ found)
        information = x.T * (w * fitted) @ x + ridge
        step = np.linalg.solve(information, x.T @ (w * (y - fitted)) - ridge @ (found - np.log(level)))
        found += step / max(np.abs(step).max(), 1)
        if np.abs(step).max() < 1e-9:
            break
    scores = x.T * w * (y - fitted) * np.sqrt(len(y) / max(len(y) - len(found), 1))
    return found, np.linalg.solve(information, np.linalg.qr(scores.T).R.T)


def _known_prevalence(table: Table, cells: Cells, ages: Floats) -> tuple[Floats | None, Floats | None]:
    """As far as they are given: the prevalence at each age in the first year, and at the first age in each year."""
    values = table.numbers("prevalence") if table.find(["prevalence"]) else np.full(len(table.frame), np.nan)
    table.refuse((values < 0) | (values >= 1), lambda row: f"the prevalence is {values[row]:g}. Give a share below 1.")
    first, entering = values[cells.rows[0]], pd.Series(values[cells.rows[:, 0]]).ffill().to_numpy()
    if len(cells.years) > 1 and not np.isnan(first[1:]).all():
        table.refuse(
            np.isin(np.arange(len(values)), cells.rows[0][np.isnan(first)]),
            lambda _: "the prevalence is empty. In the first year, give it at every age or at the first alone.",
        )
        return np.interp(ages, cells.middles, first), entering
    if np.isnan(entering[0]) and cells.starts[0]:
        warn(f"Nobody is taken to be ill on reaching age {cells.starts[0]}. If some are, give the prevalence there.")
    return None, None if np.isnan(entering[0]) else entering


def _carried(i: Floats, r: Floats, f: Floats, start: Floats | None, entering: Floats | None) -> Floats:
    """Prevalence at the middle of each year and age. The first year is `start`, or else steady under its own rates."""
    p = np.zeros_like(i)
    for t in range(len(p)):
        p[t, 0] = advance(p[t, 0], i[t, 0], r[t, 0], f[t, 0], 0.5).prevalence if entering is None else entering[t]
        if t:
            p[t, 1:] = advance(p[t - 1, :-1], *((part[t - 1, :-1] + part[t, 1:]) / 2 for part in (i, r, f))).prevalence
        elif start is not None:
            p[0] = start[:, None]
        else:
            for a in range(1, p.shape[1]):
                p[0, a] = advance(p[0, a - 1], *(part[0, a - 1 : a + 1].mean(0) for part in (i, r, f))).prevalence
    return p
