"""The life table that every model gives."""

from collections.abc import Callable, Hashable, Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from sdp._io.charts import Chart
from sdp._io.notebook import summary_html, with_limits
from sdp._numerics.arrays import Floats
from sdp.errors import InputError, require_number
from sdp.facade import Facade
from sdp.tables import draws
from sdp.tables.age_cells import Cells, Dying
from sdp.tables.chain import Chain
from sdp.tables.clock import AGE, LAST_AGE, Clock

if TYPE_CHECKING:
    from matplotlib.figure import Figure

RADIX = 100_000


#: Gives a cohort's cells for any rising ages, of which the first is the table's own.
Source = Callable[[Floats], Cells]


class EarlyStop(NamedTuple):
    """The age past which a table's mortality is not known, and what to say to whoever needs it."""

    age: float
    refusal: str


class Lives(NamedTuple):
    """A cohort followed to its end, as the packages see it."""

    cells: Cells  #: by single age
    source: Source
    end: float = np.inf  #: the age by which all have died
    stop: EarlyStop | None = None
    clock: Clock = AGE
    # These take ages as `source` does, and give None where the model cannot say.
    chain: Callable[[Floats], Chain | None] = lambda _: None
    dying: Callable[[Floats], Dying | None] = lambda _: None
    fit: Hashable = None  #: the same for all tables whose draws are those of one fit
    #: On the study's clock: the whole years that people were followed, past which life expectancy is a guess.
    restriction: float | None = None
    caution: str = ""  #: what must be said beside the gain of its scenario
    #: For a model with states: the lives of those who are in these shares of the states at an age.
    restarted: "Callable[[float, Mapping[str, float]], Lives] | None" = None

    def restricted_expectancy(self) -> Floats:
        """The years (cells, lanes) that those alive at each cell's start will live before the `restriction`."""
        return self.cells.prospective(self.cells.years * (self.cells.ages < (self.restriction or 0) - 1e-9)[:, None])

    def require_known(self, until: float = np.inf) -> None:
        if self.stop and until > self.stop.age + 1e-9:
            raise InputError(self.stop.refusal)


class LifeTable(Facade[Lives]):
    """Survival, deaths by cause, life expectancy and the survivors' factors, by single age.

    Get one from a model's `life_table`.
    """

    def __repr__(self) -> str:
        age = self._inner.cells.ages[0]
        if self._inner.stop:
            return f"<LifeTable from age {age:g} to {self._inner.stop.age:g}>"
        return f"<LifeTable from {self._inner.clock.at(age)}: life expectancy {self.life_expectancy():.2f}>"

    def _repr_html_(self) -> str:
        clock = self._inner.clock
        title = f"Life table from {clock.at(self._inner.cells.ages[0])}"
        if self._inner.stop:
            return summary_html(title, pd.DataFrame(), "It gives values for a term.", [self._inner.stop.refusal])
        # The last row is open, so its qx is not that of a year.
        rows = populated(self.to_frame().iloc[: max(len(self._inner.cells.ages) - 1, 1)])
        rows = rows.iloc[:: 10 if len(rows) > 60 else 5 if len(rows) > 20 else 1]
        shown = rows[[clock.column, "lx", "qx"]].assign(lx=rows["lx"].round().astype(int))
        expectancies = ["ex", *(["restricted_ex"] if self._inner.restriction else [])]
        for column in [*expectancies, *self._inner.cells.state_expectancies()]:
            shown[column] = with_limits(rows, column)
        brackets = " Brackets hold 95 % limits." * ("ex_lower" in rows)
        footer = f"lx: alive, of {RADIX:,}. qx: the chance of death in that year. ex: the years left.{brackets}"
        return summary_html(title, shown, f"{footer} to_frame() gives every row and column.")

    def to_frame(self) -> pd.DataFrame:
        """One row an age; the last row is open, and holds everyone who reaches it.

        `lx` is the number alive of 100,000, `dx` and `dx_CAUSE` the deaths before the next age, `qx`
        their chance, `Lx` the years lived and `ex` the life expectancy. `mean_FACTOR` and `sd_FACTOR`
        are the survivors' true values, without measurement error. A model with classes or states gives
        the years `ex_CLASS` in each, `active_ex` in the active ones, and the survivors' `share_CLASS`.
        A fitted model adds 95 % limits to each expectancy, such as `ex_lower` and `ex_upper`. On the study's
        clock, the first column is `years_since_entry`, and `restricted_ex` counts only the years within the
        whole years of follow-up.
        """
        self._inner.require_known()
        cells = self._inner.cells
        alive = RADIX * np.exp(cells.log_survival()[:, 0])
        dying = -np.expm1(-cells.hazard[:, 0])
        table = {
            self._inner.clock.column: age_column(cells.ages),
            "lx": alive,
            "dx": alive * dying,
            "qx": dying,
            "Lx": alive * cells.years[:, 0],
            **draws.columns("ex", cells.expectancy(), "log"),
            **{f"dx_{cause}": alive * cells.deaths[:, k, 0] for k, cause in enumerate(cells.causes)},
        }
        if self._inner.restriction:
            table |= draws.columns("restricted_ex", self._inner.restricted_expectancy(), "log")
        for k, factor in enumerate(cells.factors.names):
            table[f"mean_{factor}"] = cells.factors.means[:, k]
            table[f"sd_{factor}"] = np.sqrt(np.maximum(cells.factors.covariances[:, k, k], 0))
        for name, years in cells.state_expectancies().items():
            table |= draws.columns(name, years, "log")
        if cells.states:
            table |= {f"share_{name}": cells.states.shares[:, k] for k, name in enumerate(cells.states.names)}
        return pd.DataFrame(table)

    def life_expectancy(self, age: float | None = None) -> float:
        """The years left to someone alive at `age`, by default the table's first."""
        self._inner.require_known()
        row = 0 if age is None else row_at(self._inner.cells.ages, age)
        return float(self._inner.cells.expectancy()[row, 0])

    def covariance(self, age: float) -> pd.DataFrame:
        """The covariance of the factors among those alive at `age`."""
        names = list(self._inner.cells.factors.names)
        values = self._inner.cells.factors.covariances[row_at(self._inner.cells.ages, age)]
        return pd.DataFrame(values, index=names, columns=names)

    def plot(self) -> "Figure":
        """Life expectancy by age, with its 95 % band, for as long as 1 in 1,000 is alive."""
        chart = Chart("Life expectancy", self._inner.clock.label, "Years left")
        table = populated(self.to_frame())
        chart.column(table, self._inner.clock.column, "ex", "In all" * ("active_ex" in table))
        if "active_ex" in table:
            chart.column(table, self._inner.clock.column, "active_ex", "Active")
        chart.from_zero()
        return chart.finish()

    def plot_states(self, title: str = "Survivors by state") -> "Figure":
        """Survival, stacked by class or state."""
        if self._inner.cells.states is None:
            raise InputError("This life table has no classes or states to plot.")
        table = populated(self.to_frame())
        chart = Chart(title, self._inner.clock.label, f"Alive, of {RADIX:,}")
        chart.stack(
            table[self._inner.clock.column],
            {name: table["lx"] * table[f"share_{name}"] for name in self._inner.cells.states.names},
        )
        return chart.finish()

    def plot_deaths(self) -> "Figure":
        """Deaths at each age, stacked by cause."""
        table = populated(self.to_frame().iloc[:-1])
        chart = Chart("Deaths by cause", self._inner.clock.label, f"Deaths a year, of {RADIX:,}")
        chart.stack(
            table[self._inner.clock.column] + 0.5, {cause: table[f"dx_{cause}"] for cause in self._inner.cells.causes}
        )
        return chart.finish()


def populated(table: pd.DataFrame) -> pd.DataFrame:
    """The rows of a life table at which at least 1 in 1,000 is alive."""
    return table[table["lx"] >= RADIX / 1000]


def require_start_age(age: float) -> float:
    return require_number("The start age", age, 0, LAST_AGE - 1)


def table_ages(start_age: float) -> Floats:
    """The ages of the rows of a table that starts at `start_age`."""
    return start_age + np.arange(np.floor(LAST_AGE - start_age) + 1)


def age_column(ages: Floats) -> np.ndarray:
    """Ages for a table: integers where all are whole."""
    return ages.astype(np.int64) if np.all(ages == np.round(ages)) else ages


def row_at(ages: Floats, age: float) -> int:
    """The position of `age` among a table's `ages`."""
    rows = np.flatnonzero(np.abs(ages - age) < 1e-9)
    if not len(rows):
        raise InputError(f"The table has no row for age {age:g}: it runs by years from {ages[0]:g} to {ages[-1]:g}.")
    return int(rows[0])
