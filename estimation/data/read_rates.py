"""From a table of death rates, or a life table, to `sdp.Rates`; and the yield curve that goes with one."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from estimation.data.files import Source, read_table
from estimation.data.table import Table
from sdp.actuarial.interest import Discount
from sdp.arrays import Floats
from sdp.errors import InputError, context, listing, position, warn
from sdp.life_table import LAST_AGE
from sdp.rates import Rates, Within

#: The names under which each column is looked for.
_NAMES = {
    "age": ("age", "x"),
    "cause": ("cause", "cause_id"),
    "rate": ("rate", "mx", "mxc"),
    "qx": ("qx",),
    "lx": ("lx",),
    "deaths": ("deaths",),
    "person_years": ("person_years", "exposure", "population"),
}
_MEASURES = ("rate", "qx", "lx", "deaths")
ALL_CAUSES = "all"
_TOTALS = ("all", "total", "all causes", "all_causes")


def read_rates(
    data: Source,
    *,
    columns: Mapping[str, str] | None = None,
    where: str | None = None,
    per: float = 1,
    within: Within | None = None,
) -> Rates:
    """Read death rates by age, and by cause if there is such a column. `where` picks rows, as in "sex=Male".

    Each row gives the `age` at which a group starts, and one of: a `rate` a person-year (or `per` so many),
    `deaths` and `person_years`, the chance of death `qx`, or the survivors `lx`. `columns` maps those names to
    the file's. `within` a group, rates are "constant" and a life table's deaths "uniform" unless you say so.
    """
    table = read_table(data, where)
    for role in columns or {}:
        position(role, list(_NAMES), "role in `columns`:")
    given = dict(columns or {})
    found = {role: name for role, names in _NAMES.items() if (name := table.find(names))} | given
    measure = next((role for source in (given, found) for role in _MEASURES if role in source), None)
    if measure is None:
        raise InputError(
            f"{table.name} has no column of mortality: none of {listing(_MEASURES)}. Name it in `columns`, as in "
            f"qx=NAME for chances of death or rate=NAME for rates. Its columns are {listing(table.frame.columns)}."
        )
    if not (isinstance(per, int | float) and per >= 1):
        raise InputError(f"`per` is {per!r}: give the number of people that a rate is for, such as 100000.")
    ages = table.group_starts(found.get("age", "age"), LAST_AGE)
    causes = table.categories(found["cause"], required=True) if "cause" in found else np.full(len(ages), ALL_CAUSES)
    values = table.amounts(found[measure])
    if measure == "deaths":
        exposure = table.amounts(found.get("person_years", "person_years"))
        table.refuse(exposure == 0, lambda _: "there are no person-years. Merge this age with the one before.")
        values = values / exposure
    elif measure != "lx":
        values = values / per
    grid = table.pivot(values, {"age": ages, "cause": causes})
    if total := [cause for cause in grid if len(grid.columns) > 1 and str(cause).lower() in _TOTALS]:
        raise InputError(
            f"{table.name}: the cause '{total[0]}' would count all deaths twice. Leave it out with `where`."
        )
    _require_even_ages(table, ages, grid.index.to_numpy())

    starts, matrix = grid.index.to_numpy(), grid.to_numpy()
    if measure in ("qx", "lx"):
        within = within or "uniform"
        starts, matrix, within = _from_life_table(table, ages, starts, matrix, measure, within)
    else:
        table.refuse(
            (values > 1.5) & (ages < 100) | (values > 50),
            lambda row: (
                f"a rate of {values[row]:g} a person-year is beyond belief. If it is per 1,000 or more, give `per`."
            ),
        )
    rates = dict(zip(grid.columns, matrix.T.tolist(), strict=True))
    if list(rates) == [ALL_CAUSES] and (split := _split_by_cause(table, ages, starts, matrix[:, 0])):
        rates = split
    with context(table.name):
        body = {"ages": starts.tolist(), "rates": rates, "within": within or "constant"}
        return Rates._from_body(body | {"description": f"Read from {table.short_name}."})


def _require_even_ages(table: Table, ages: Floats, starts: Floats) -> None:
    """A group that is wider than those on both sides of it is a missing row."""
    widths = np.diff(starts)
    wide = widths[1:-1] > 1.4 * np.maximum(widths[:-2], widths[2:])
    table.refuse(
        np.isin(ages, starts[2:-1][wide]),
        lambda row: f"there is a gap in the ages before {ages[row]:g}. Add the missing rows.",
    )


def _from_life_table(
    table: Table, ages: Floats, starts: Floats, matrix: Floats, measure: str, within: Within
) -> tuple[Floats, Floats, Within]:
    """The groups' starts and rates, from their chances of death or their survivors."""
    widths = np.diff(starts, append=2 * starts[-1] - starts[-2] if len(starts) > 1 else starts[0] + 1)
    if measure == "lx":
        if matrix.shape[1] > 1:
            raise InputError(f"{table.name}: survivors cannot be given by cause. Give a rate or qx for each cause.")
        alive = matrix[:, 0]
        table.refuse(np.isin(ages, starts[1:][np.diff(alive) > 0]), lambda _: "lx rises. Survivors can only fall.")
        matrix = (1 - np.append(alive[1:], 0) / np.where(alive > 0, alive, 1))[:, None]
    elif len(starts) > 1 and np.median(widths) > 1:
        warn(f"{table.name}: qx is read as the chance of death over a whole group of {np.median(widths):g} years.")
    dying = matrix.sum(1)
    table.refuse(np.isin(ages, starts[dying > 1 + 1e-9]), lambda _: "qx is above 1. If it is per 1,000, give `per`.")
    last = int(np.argmax(dying > 1 - 1e-9)) if (dying > 1 - 1e-9).any() else len(dying) - 1
    starts = starts[: last + 1]
    widths = widths[: last + 1]
    matrix = matrix[: last + 1]
    dying = np.minimum(dying[: last + 1], 1)
    if dying[-1] < 1 - 1e-9 and not table.find(["ex"]) and starts[-1] + widths[-1] <= LAST_AGE:
        # The last qx is for its own years. Those who outlive them go into an open group like it.
        starts = np.append(starts, starts[-1] + widths[-1])
        widths, matrix, dying = (np.concatenate([part, part[-1:]]) for part in (widths, matrix, dying))
    safe = np.where(dying < 1 - 1e-9, dying, 0)
    total = (
        dying / (1 - dying / 2) if within == "uniform" else np.where(safe > 0, -np.log1p(-safe), 2 * dying)
    ) / widths

    # The last row is open. Its own life expectancy, if the table has one, says how long it lasts.
    if name := table.find(["ex"]):
        total[-1] = 1 / max(table.amounts(name)[ages == starts[-1]][0], 1e-3)
    elif (left := np.prod(1 - dying[:-1])) > 1e-3:
        ending = f"they all die within {2 / total[-1]:,.0f} years" if within == "uniform" else "its rate holds for good"
        warn(
            f"{table.name} ends at age {starts[-1]:g} with {left:.1%} still alive. Life expectancy and whole-life "
            f"values then rest on a guess: that {ending}. Add the later ages, or check `per`."
        )
    return starts, matrix / np.where(dying > 0, dying, 1)[:, None] * total[:, None], within


def _split_by_cause(table: Table, ages: Floats, starts: Floats, total: Floats) -> dict[str, list[float]]:
    """The rates of the causes in a life table's columns `dx_CAUSE`, if it has any."""
    names = [name for name in table.frame.columns if name.startswith("dx_")]
    deaths = pd.DataFrame({name[3:]: table.amounts(name) for name in names}, index=ages).reindex(starts)
    shares = deaths.div(deaths.sum(axis=1), axis=0).ffill().bfill()
    return {str(cause): (share * total).tolist() for cause, share in shares.items()}


def read_yield_curve(data: Source) -> dict[float, float]:
    """Spot rates by term, from the columns `term` (in years) and `rate` (0.03 for 3 %)."""
    table = read_table(data)
    terms, rates = table.amounts("term"), table.numbers("rate", required=True)
    table.refuse(pd.Index(terms).duplicated(), lambda row: f"the term {terms[row]:g} stands twice. Remove one.")
    table.refuse(rates > 0.5, lambda row: f"column 'rate' holds {rates[row]:g}. Give a share, such as 0.03 for 3 %.")
    curve = dict(zip(terms.tolist(), rates.tolist(), strict=True))
    with context(table.name):
        Discount(curve)
    return curve
