"""Scenarios beside the baseline: the years of life gained, and what they cost."""

from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from sdp._io.charts import Chart
from sdp._io.documents import Keys
from sdp._io.notebook import summary_html, with_limits
from sdp._io.progress import shows_progress
from sdp._numerics.arrays import Floats
from sdp.actuarial.cash_flow import CashFlow
from sdp.actuarial.interest import Interest
from sdp.base.mortality import Mortality, lives_under
from sdp.base.scenario import BASELINE, NOTHING, Scenario
from sdp.errors import InputError, listing, position, recorded, require_whole, warn
from sdp.facade import inner
from sdp.scenarios.costs import Outcome, outcomes_of
from sdp.scenarios.decomposition import contributions
from sdp.scenarios.effectiveness import CostEffectiveness
from sdp.scenarios.extrapolation import warn_of_held_means
from sdp.tables import draws
from sdp.tables.age_cells import Cells
from sdp.tables.life_table import RADIX, LifeTable, Lives, age_column

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ITEMS = ("intervention", "total", "life_years", "cost_per_life_year")
#: Gives the columns of one scenario's rows, from the baseline's cells and its own.
_Rows = Callable[[Cells, Cells], Keys]


class Comparison:
    """Life tables under scenarios, and their differences from the baseline. Get one from `compare`.

    A fitted model gives each result 95 % limits, `_lower` and `_upper`, from the same draws on both sides of
    a difference. A simulated scenario's limits include its Monte Carlo error.
    """

    scenarios: tuple[Scenario, ...]  #: all but the baseline
    notes: tuple[str, ...]  #: the warnings that following them gave
    converged: bool  #: false if the model comes from a fit that did not converge
    description: str  #: the model's, with any covariates, starting state or frailty that were chosen

    def __init__(
        self,
        scenarios: Sequence[Scenario],
        tables: Sequence[Lives],
        notes: Sequence[str],
        *,
        converged: bool,
        description: str = "",
    ) -> None:
        self.scenarios, self.notes, self.converged = tuple(scenarios[1:]), tuple(notes), converged
        self.description = description
        self._tables = {scenario.name: table for scenario, table in zip(scenarios, tables, strict=True)}
        self._valued: dict[str, dict[str, Outcome]] = {}
        self._clock = tables[0].clock
        self._uncertain = any(table.cells.lanes > 1 for table in tables)
        self._simulated = any(table.cells.noise for table in tables)

    def __repr__(self) -> str:
        return f"<Comparison of {listing(scenario.name for scenario in self.scenarios)} with the baseline>"

    def _repr_html_(self) -> str:
        rows = self.to_frame().drop_duplicates("scenario")
        shown = pd.DataFrame({"scenario": rows["scenario"]})
        for column in ("ex", "gain", "restricted_ex", "restricted_gain", "active_ex", "active_gain"):
            if column in rows:
                shown[column] = with_limits(rows, column)
        title = f"Years left at {self._clock.at(rows[self._clock.column].iloc[0])}, and the gain over the baseline"
        failure = [] if self.converged else ["The model comes from a fit that did not converge."]
        footer = "Brackets hold 95 % limits. " * self._uncertain + "to_frame() gives every row and column."
        return summary_html(title, shown, footer, [*failure, *self.notes])

    def life_table(self, scenario: str = BASELINE) -> LifeTable:
        """The whole life table of the `scenario` with this name."""
        position(scenario, list(self._tables), "scenario")
        return LifeTable(self._tables[scenario])

    def to_frame(self) -> pd.DataFrame:
        """By `scenario` and `age`: life expectancy `ex`, and its `gain` over the baseline.

        If any scenario is simulated, `monte_carlo_error` is the gain's standard error from that alone. Classes
        add `active_ex` and `active_gain`, and `ex_CLASS` and `gain_CLASS`. The study's clock adds `restricted_ex`
        and `restricted_gain`, which count only the years within the follow-up.
        """
        lives = self._tables[BASELINE]
        baseline, states = lives.cells.expectancy(), lives.cells.state_expectancies()

        def rows(_: Cells, after: Cells) -> Keys:
            expectancy = after.expectancy()
            gain = expectancy - draws.widened(baseline, after.lanes)
            columns: Keys = {self._clock.column: age_column(after.ages), "ex": None, "gain": None}
            columns |= self._columns("ex", expectancy, "log") | self._columns("gain", gain, noise=after.noise)
            if lives.restriction:
                within = lives._replace(cells=after).restricted_expectancy()
                columns |= self._columns("restricted_ex", within, "log")
                columns |= self._columns(
                    "restricted_gain", within - draws.widened(lives.restricted_expectancy(), after.lanes)
                )
            for name, years in after.state_expectancies().items():
                gained = "active_gain" if name == "active_ex" else f"gain{name[2:]}"
                columns |= self._columns(name, years, "log") | self._columns(gained, years - states[name])
            return columns

        return self._gathered(rows, baseline=True)

    def deaths(self) -> pd.DataFrame:
        """By `scenario` and `cause`: the lifetime `deaths` of 100,000, and their `change` from the baseline."""

        def rows(before: Cells, after: Cells) -> Keys:
            old, new = (RADIX * cells.prospective(cells.deaths)[0] for cells in (before, after))
            return {"cause": after.causes} | self._columns("deaths", new, "log") | self._columns("change", new - old)

        return self._gathered(rows, baseline=True)

    def gain_by_age(self, width: int = 10) -> pd.DataFrame:
        """The `gain` at the first age that is owed to changed mortality in each band of `width` years."""
        width = require_whole("The width of a band", width, 1)

        def rows(before: Cells, after: Cells) -> Keys:
            starts = np.flatnonzero(np.diff(after.ages // width, prepend=-1))
            parts = np.add.reduceat(contributions(before, after).sum(1), starts)
            return {self._clock.column: age_column(after.ages[starts])} | self._columns("gain", parts)

        return self._gathered(rows)

    def gain_by_cause(self) -> pd.DataFrame:
        """The `gain` at the first age that is owed to the change in each `cause`'s death rate."""
        return self._gathered(
            lambda before, after: {"cause": after.causes} | self._columns("gain", contributions(before, after).sum(0))
        )

    def costs(self, cash_flows: Sequence[CashFlow], interest: Interest) -> pd.DataFrame:
        """By `scenario` and `item`: the present `value` for a person at the first age, and its `change`.

        The items are the cash flows, the scenario's own cost (`intervention`), the `total` of the money, discounted
        `life_years`, and `cost_per_life_year`: the ratio of the last two changes. That has Fieller's interval, which
        is infinite if the gain may be zero, and no row if there is no gain. Flows of `quality` are no money: they add
        the items `quality_years` and `cost_per_quality_year`.
        """
        outcomes, tables = self._outcomes(cash_flows, interest), []
        baseline = _items(outcomes[BASELINE])
        for name, outcome in outcomes.items():
            items = _items(outcome)
            changes = {item: value - draws.widened(baseline[item], len(value)) for item, value in items.items()}
            columns = self._columns("value", np.array([*items.values()]))
            columns |= self._columns("change", np.array([*changes.values()]), noise=outcome.noise)
            tables.append(pd.DataFrame({"scenario": name, "item": list(items), **columns}))
            for years in ("life_years", "quality_years"):
                if years in changes and abs(changes[years][0]) > 1e-6:
                    row = self._ratio(changes["total"], changes[years], outcome.noise)
                    tables.append(pd.DataFrame([{"scenario": name, "item": f"cost_per_{years[:-1]}", **row}]))
        return pd.concat(tables, ignore_index=True)

    def cost_effectiveness(self, cash_flows: Sequence[CashFlow], interest: Interest) -> CostEffectiveness:
        """The scenarios against one another: which are dominated, and what a year costs along the frontier."""
        return CostEffectiveness(self._outcomes(cash_flows, interest))

    def plot(self) -> "Figure":
        """The gain in life expectancy by age, for as long as 1 in 100 of the baseline is alive."""
        return self._lines(self.to_frame(), "Gain in life expectancy", self._clock.label, 1e-2)

    def plot_gain_by_age(self) -> "Figure":
        """`gain_by_age`, by single years."""
        return self._lines(
            self.gain_by_age(1),
            f"Where the gain comes from, by {self._clock.noun}",
            f"{self._clock.label} at which deaths change".replace(" (years)", ""),
            1e-4,
        )

    def plot_gain_by_cause(self) -> "Figure":
        """`gain_by_cause`, for the six causes that change most."""
        return self._bars(self.gain_by_cause(), "gain", "Where the gain comes from, by cause", "Years gained")

    def plot_deaths(self) -> "Figure":
        """The change in `deaths`, for the six causes that change most."""
        return self._bars(self.deaths(), "change", "Change in deaths by cause", f"Lifetime deaths, of {RADIX:,}")

    def _outcomes(self, cash_flows: Sequence[CashFlow], interest: Interest) -> dict[str, Outcome]:
        flows = [cash_flows] if isinstance(cash_flows, CashFlow) else list(cash_flows)
        _require_distinct([*(getattr(flow, "name", "") for flow in flows), *_ITEMS], "cash flow")
        # A report asks for the same values twice.
        if (key := repr([flows, interest])) not in self._valued:
            self._valued[key] = outcomes_of([NOTHING, *self.scenarios], list(self._tables.values()), flows, interest)
        return self._valued[key]

    def _ratio(self, cost: Floats, gain: Floats, noise: int) -> Keys:
        ratio, lower, upper = draws.ratio(cost, gain)
        limits = {"_lower": lower, "_upper": upper} if self._uncertain else {}
        row = {f"{c}{end}": x for c in ("value", "change") for end, x in ({"": ratio} | limits).items()}
        if self._simulated:
            row["monte_carlo_error"] = float(_simulation_error((cost - ratio * gain) / gain[0], noise))
        return row

    def _lines(self, table: pd.DataFrame, title: str, x: str, alive: float) -> "Figure":
        cells, chart = self._tables[BASELINE].cells, Chart(title, x, "Years gained")
        table = table[
            table[self._clock.column]
            <= cells.ages[:-1][cells.log_survival()[:-1, 0] >= np.log(alive)].max(initial=cells.ages[0])
        ]
        for scenario in self.scenarios[: Chart.MOST]:
            rows = table[table["scenario"] == scenario.name]
            # More than a few bands hide one another.
            chart.column(
                rows if len(self.scenarios) <= 4 else rows[[self._clock.column, "gain"]],
                self._clock.column,
                "gain",
                scenario.name,
            )
        chart.horizontal(0)
        return chart.finish()

    def _bars(self, table: pd.DataFrame, column: str, title: str, x: str) -> "Figure":
        names, chart = [scenario.name for scenario in self.scenarios[: Chart.MOST]], Chart(title, x, "")
        table = table[table["scenario"].isin(names)]
        largest = table[column].abs().groupby(table["cause"], sort=False).max().nlargest(6).index
        causes = {str(cause): rows for cause, rows in table.groupby("cause", sort=False) if cause in largest}
        bands = {c: (r[f"{column}_lower"], r[f"{column}_upper"]) for c, r in causes.items()} if self._uncertain else {}
        chart.bars(names, {cause: rows[column] for cause, rows in causes.items()}, bands)
        return chart.finish()

    def _columns(
        self, name: str, values: Floats, scale: draws.Scale = "linear", noise: int | None = None
    ) -> dict[str, Floats]:
        """`intervals.columns`, the same for every scenario though only some be simulated."""
        columns = draws.columns(name, draws.widened(values, 1 + self._uncertain), scale)
        if self._simulated and noise is not None:
            columns["monte_carlo_error"] = _simulation_error(values, noise)
        return columns

    def _gathered(self, rows: _Rows, *, baseline: bool = False) -> pd.DataFrame:
        before, parts = self._tables[BASELINE].cells, []
        for name, table in list(self._tables.items())[0 if baseline else 1 :]:
            columns = rows(before.widened(table.cells), table.cells)
            parts.append({"scenario": [name] * len(next(iter(columns.values())))} | columns)
        return pd.DataFrame({column: np.concatenate([part[column] for part in parts]) for column in parts[0]})


@shows_progress
def compare(
    model: Mortality, scenarios: Iterable[Scenario], start_age: float, *, progress: Callable[[str], None] | None = None
) -> Comparison:
    """Follow a cohort from `start_age` as it is, and under each scenario."""
    if not isinstance(model, Mortality):
        raise InputError(f"A model with a life table is needed, not a {type(model).__name__}.")
    expanded = [NOTHING]
    for scenario in [scenarios] if isinstance(scenarios, Scenario) else scenarios:
        ways = {"dependent": False, "independent": True} if getattr(scenario, "independent", None) == "both" else {}
        both = [
            scenario.model_copy(update={"name": f"{scenario.name}, {way}", "independent": flag})
            for way, flag in ways.items()
        ]
        expanded += both or [scenario]
    if len(expanded) == 1:
        raise InputError("There is no scenario to compare. Give at least one; in a file, under [[scenario]].")
    _require_distinct([scenario.name for scenario in expanded if isinstance(scenario, Scenario)], "scenario")
    with recorded() as notes:
        tables = lives_under(model, start_age, expanded, progress)
        tables[0].require_known()
        if model.kind == "rates" and not getattr(model, "frailty", None) and any(s.independent for s in expanded):
            warn("Rates alone do not show how causes depend on one another, so both ways agree. Give them a frailty.")
        origin = getattr(inner(model), "origin", None)
        for scenario, lives in zip(expanded, tables, strict=True):
            if origin and scenario.hold_mean:
                warn_of_held_means(scenario, lives, tables[0])
    return Comparison(
        expanded, tables, notes, converged=origin is None or origin.converged, description=_described(model)
    )


def _described(model: Mortality) -> str:
    sentences = [model.description]
    if (shares := getattr(inner(model), "state", None)) is not None:
        names = getattr(model, "states", None) or getattr(model, "classes", ())
        held = {name: share for name, share in zip(names, shares, strict=True) if share}
        mix = ", ".join(f"'{name}'" + f" ({100 * share:.3g} %)" * (len(held) > 1) for name, share in held.items())
        sentences.append(f"Everyone starts in {mix}.")
    if frailty := getattr(model, "frailty", None):
        variance = frailty.variance / frailty.mean**2
        sentences.append(f"Frailty is {frailty.distribution}, with a relative variance of {variance:.3g}.")
    return " ".join(filter(None, sentences))


def _items(outcome: Outcome) -> dict[str, Floats]:
    """A flow that a user has named quality_years gives way to the total of that name."""
    quality = {} if outcome.quality_years is None else {"quality_years": outcome.quality_years}
    return outcome.items | {"total": outcome.cost, "life_years": outcome.life_years} | quality


def _require_distinct(names: Sequence[str], what: str) -> None:
    repeated = pd.Index(names)[pd.Index(names).duplicated()]
    if len(repeated):
        raise InputError(f"The name '{repeated[0]}' is taken. Give each {what} a name of its own.")


def _simulation_error(values: Floats, noise: int) -> Floats:
    return draws.standard_error(values[..., [0, *range(values.shape[-1] - noise, values.shape[-1])]])
