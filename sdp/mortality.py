"""What every model with a life table shares: the table itself, and the parts of a scenario that all can take."""

import abc
import functools
from collections.abc import Sequence
from dataclasses import replace
from typing import ClassVar

import numpy as np

from sdp.arrays import Floats
from sdp.cells import Cells, joined_ages, mixture
from sdp.errors import InputError, context, warn
from sdp.life_table import EarlyStop, LifeTable, require_start_age, table_ages
from sdp.model import Model
from sdp.scenario import COMMON_KEYS, NOTHING, Scenario


class Mortality(Model):
    """A model that gives life tables."""

    #: The keys of a `Scenario` that this kind of model takes, beside the common ones.
    _scenario_keys: ClassVar[tuple[str, ...]] = ()

    @property
    @abc.abstractmethod
    def causes(self) -> tuple[str, ...]:
        """The causes of death."""

    @abc.abstractmethod
    def _follow(self, ages: Floats, scenarios: Sequence[Scenario], /) -> list[Cells]:
        """The cells that start at `ages` under each checked scenario, were it to reach everyone."""

    def life_table(self, start_age: float, scenario: Scenario | None = None) -> LifeTable:
        """The life table of a cohort that starts at `start_age`, as it is or under a `scenario`."""
        return self._life_tables(start_age, [NOTHING if scenario is None else scenario])[0]

    def _life_tables(self, start_age: float, scenarios: Sequence[Scenario]) -> list[LifeTable]:
        ages = self._table_ages(require_start_age(start_age))
        for scenario in scenarios:
            if not isinstance(scenario, Scenario):
                raise InputError(f"A Scenario is needed, not a {type(scenario).__name__}. Use `sdp.Scenario(...)`.")
            with context(f"Scenario '{scenario.name}'"):
                self._check_scenario(scenario, ages)
        self._warn_of_origin(start_age)
        tables = []
        for scenario, cells in zip(scenarios, self._cells(ages, scenarios), strict=True):
            left = np.exp(cells.log_survival()[-1, 0])
            if left > 1e-3 and ages[-1] > 125:
                warn(
                    f"{'' if scenario is NOTHING else f'Under {scenario.name!r}, '}{left:.1%} of the cohort is still "
                    f"alive at {ages[-1]:g}, so life expectancy leans on the hazard at ages that nobody reaches."
                )
            source = functools.partial(self._one, scenario)
            tables.append(LifeTable(cells, source, self._end, self._early_stop(start_age)))
        return tables

    def _table_ages(self, start_age: float) -> Floats:
        return table_ages(start_age)

    @property
    def _end(self) -> float:
        """The age by which all have died, if there is one."""
        return np.inf

    def _early_stop(self, start_age: float) -> EarlyStop | None:
        """Where its knowledge of mortality ends, if that matters to a table from `start_age`."""
        return None

    def _check_scenario(self, scenario: Scenario, ages: Floats) -> None:
        for key in scenario.model_dump(exclude_defaults=True):
            if key not in (*COMMON_KEYS, *self._scenario_keys):
                raise InputError(f"'{key}' does not apply to a model of kind '{self.kind}'. Remove it.")
        scenario._require_known(["eliminate", "reduce"], self.causes, "cause")
        if scenario.independent == "both":
            raise InputError("one life table cannot be 'both'. Set 'independent' to true or false, or use `compare`.")
        if scenario.start_age is not None and not ages[0] <= scenario.start_age <= ages[-1]:
            raise InputError(
                f"it starts at {scenario.start_age:g}, outside the table's ages of {ages[0]:g} to {ages[-1]:g}. "
                "Change its 'start_age', or the table's."
            )
        if (scenario._reductions(self.causes) == 1).all():
            raise InputError("it eliminates every cause of death, so life expectancy is infinite. Leave one.")

    def _one(self, scenario: Scenario, ages: Floats) -> Cells:
        return self._cells(ages, [scenario])[0]

    def _cells(self, ages: Floats, scenarios: Sequence[Scenario]) -> list[Cells]:
        """`_follow`, with the people whom a scenario does not reach, and a record of those whom it does."""
        untouched = [NOTHING] if any(scenario.share < 1 for scenario in scenarios) else []
        followed = self._follow(ages, [*scenarios, *untouched])
        reached = [_marked(cells, scenario) for cells, scenario in zip(followed, scenarios, strict=False)]
        return [
            cells if scenario.share == 1 else mixture(cells, followed[-1], scenario.share)
            for cells, scenario in zip(reached, scenarios, strict=True)
        ]


def _marked(cells: Cells, scenario: Scenario) -> Cells:
    """`cells` with everyone treated from the scenario's start. It is exact where a cell starts there."""
    if scenario._screened:
        return cells
    start = cells.ages[0] if scenario.start_age is None else scenario.start_age
    row = np.searchsorted(cells.ages, joined_ages(cells.ages, np.array([start]))[1][0])
    treated = np.zeros_like(cells.treated)
    treated[row:, 0], treated[row : row + 1, 1] = cells.years[row:], 1
    return replace(cells, treated=treated)
