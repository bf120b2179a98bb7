"""The contract that a model with a life table meets, and the parts of a scenario that all such models can take."""

import abc
import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from sdp._numerics.arrays import Floats
from sdp.base.model import D, Definition, Model
from sdp.base.origin import Origin, warn_of_origin
from sdp.base.scenario import ALL_CAUSES, COMMON_KEYS, NOTHING, Scenario, is_screened, reductions_of, require_known
from sdp.errors import InputError, context, counted, position, require_number, warn
from sdp.facade import Shown, inner
from sdp.tables.age_cells import Cells, Dying, mixture
from sdp.tables.chain import Chain
from sdp.tables.clock import AGE, CLOCKS, Clock
from sdp.tables.life_table import EarlyStop, LifeTable, Lives, require_start_age, table_ages


class Extent(NamedTuple):
    """How far a life table runs."""

    ages: Floats  #: of its rows
    end: float = np.inf  #: the age by which all have died, if there is one
    stop: EarlyStop | None = None
    clock: Clock = AGE
    covered: float = np.inf  #: the oldest age in the data behind the model


def study_extent(start: float, horizon: float, origin: Origin | None) -> Extent:
    """That of a model on the study's clock, whose rates are held from the `horizon` on."""
    warn_of_origin(origin)
    require_number("On the study's clock, the start", start, 0, horizon)
    if origin and start > origin.entry_ages[1] + 1e-6:
        raise InputError(
            "This model counts the years since entry, and its life tables start at 0. Give that start age, and read "
            "the later rows for those who are still alive."
        )
    if origin:
        warn(
            f"Nobody was followed for more than {counted(float(f'{origin.last_age:.3g}'), 'year')}. Later rows are "
            f"extrapolated, with the rates held from {counted(horizon, 'year')} on, and so is life expectancy. Report "
            "`restricted_ex` or survival."
        )
    ages = table_ages(start)
    return Extent(ages[ages < horizon + 1 - 1e-9], clock=CLOCKS["study"])


class MortalityLaw(Protocol):
    """What a kind of model provides to get life tables, scenarios, values and intervals."""

    @property
    def scenario_keys(self) -> tuple[str, ...]:
        """The keys of a `Scenario` that it takes, beside the common ones."""
        return ()

    def extent(self, start_age: float) -> Extent:
        """The extent of a table from `start_age`. It warns of whatever should be known about such a table."""
        return Extent(table_ages(start_age))

    def check(self, scenario: Scenario, ages: Floats) -> None:
        """Refuse a scenario whose own keys it cannot follow."""
        return

    def caution(self, scenario: Scenario) -> str:
        """What must be said beside this scenario's gain, if anything."""
        return ""

    def follow(self, ages: Floats, scenarios: Sequence[Scenario], /) -> list[Cells]:
        """The cells that start at `ages` under each checked scenario, were it to reach everyone."""

    def chain(self, ages: Floats, scenario: Scenario) -> Chain | None:
        """The same lives state by state, if the state alone decides their future. It may have more cells."""
        return None

    def dying(self, ages: Floats, scenario: Scenario) -> Dying | None:
        """The factors of those who die in those cells, if the model can give them."""
        return None


class Mortality(Model[D]):
    """A model that gives life tables."""

    causes = Shown[tuple[str, ...]]()  #: the causes of death
    description = Shown[str]()

    @property
    @abc.abstractmethod
    def _law(self) -> MortalityLaw: ...

    def life_table(self, start_age: float, scenario: Scenario | None = None) -> LifeTable:
        """The life table of a cohort that starts at `start_age`, as it is or under a `scenario`."""
        return LifeTable(lives_under(self, start_age, [NOTHING if scenario is None else scenario])[0])


def lives_under(
    model: Mortality[Definition],
    start_age: float,
    scenarios: Sequence[Scenario],
    progress: Callable[[str], None] | None = None,
) -> list[Lives]:
    """A cohort followed from `start_age` under each scenario."""
    law = model._law  # noqa: SLF001
    ages, end, stop, clock, covered = law.extent(require_start_age(start_age))
    for scenario in scenarios:
        if not isinstance(scenario, Scenario):
            raise InputError(f"A Scenario is needed, not a {type(scenario).__name__}. Use `sdp.Scenario(...)`.")
        with context(f"Scenario '{scenario.name}'"):
            for key in scenario.model_dump(exclude_defaults=True):
                if key not in (*COMMON_KEYS, *law.scenario_keys):
                    raise InputError(f"'{key}' does not apply to a model of kind '{model.kind}'. Remove it.")
            _check_common_keys(scenario, ages, model.causes)
            law.check(scenario, ages)
        if caution := law.caution(scenario):
            warn(f"Scenario '{scenario.name}': {caution}")
    followed: list[Lives] = []
    origin = getattr(inner(model), "origin", None)
    fit = origin and (origin.people, origin.deaths, origin.last_age, model.kind)
    restriction = None if clock == AGE else max(np.floor(origin.last_age + 1e-6) if origin else ages[-1], 1)
    for scenario, cells in zip(scenarios, _in_stages(law, ages, scenarios, progress or (lambda _: None)), strict=True):
        left = np.exp(cells.log_survival()[-1, 0])
        if left > 1e-3 and ages[-1] > 125:
            warn(
                f"{'' if scenario is NOTHING else f'Under {scenario.name!r}, '}{left:.1%} of the cohort is still "
                f"alive at {ages[-1]:g}, so life expectancy leans on the hazard at ages that nobody reaches."
            )
        beyond = np.exp(np.interp(covered, ages, cells.log_survival()[:, 0]))
        if not followed and covered < ages[-1] and beyond > 0.5:
            warn(
                f"Nobody in the data was followed past age {covered:.0f}, when {beyond:.0%} of this table's cohort is "
                "still alive. Its life expectancy is largely an extrapolation."
            )
        source, chain = functools.partial(_cells_under, law, scenario), functools.partial(_chain_under, law, scenario)
        dying = functools.partial(law.dying, scenario=scenario)
        lives = Lives(cells, source, end, stop, clock, chain, dying, fit, restriction, law.caution(scenario))
        if starting_in := getattr(model, "starting_in", None):
            lives = lives._replace(restarted=functools.partial(_restarted, starting_in, scenario, ages[0]))
        followed.append(lives)
    return followed


def _restarted(
    starting_in: Callable[[Mapping[str, float]], Mortality[Definition]],
    scenario: Scenario,
    first_age: float,
    age: float,
    shares: Mapping[str, float],
) -> Lives:
    if scenario is not NOTHING and (scenario.start_age or first_age) < age:
        raise InputError(
            f"The scenario '{scenario.name}' is under way at {age:g}, and this model cannot pick people by their state "
            "then. Start the life table at that age."
        )
    return lives_under(starting_in(shares), age, [scenario])[0]


def _check_common_keys(scenario: Scenario, ages: Floats, causes: Sequence[str]) -> None:
    require_known(scenario, ["eliminate"], causes, "cause")
    for name in scenario.reduce.keys() - {ALL_CAUSES}:
        position(name, causes, "cause in 'reduce':")
    if scenario.independent == "both":
        raise InputError("one life table cannot be 'both'. Set 'independent' to true or false, or use `compare`.")
    if scenario.start_age is not None and not ages[0] <= scenario.start_age <= ages[-1]:
        raise InputError(
            f"it starts at {scenario.start_age:g}, outside the table's ages of {ages[0]:g} to {ages[-1]:g}. "
            "Change its 'start_age', or the table's."
        )
    if (reductions_of(scenario, causes) == 1).all():
        raise InputError("it eliminates every cause of death, so life expectancy is infinite. Leave one.")


def _in_stages(
    law: MortalityLaw, ages: Floats, scenarios: Sequence[Scenario], progress: Callable[[str], None]
) -> list[Cells]:
    """The cells under each scenario: the exact ones together, and then each simulated one, which takes far longer."""
    progress("Following the scenarios")
    solved = [scenario for scenario in scenarios if not is_screened(scenario)] + _untouched(scenarios)
    exact, followed = law.follow(ages, solved) if solved else [], []
    unused = iter(exact)
    for scenario in scenarios:
        if is_screened(scenario):
            progress(f"Simulating the scenario '{scenario.name}'")
        reached = law.follow(ages, [scenario])[0] if is_screened(scenario) else next(unused)
        followed.append(_in_all(scenario, reached, exact))
    return followed


def _cells_under(law: MortalityLaw, scenario: Scenario, ages: Floats) -> Cells:
    followed = law.follow(ages, [scenario, *_untouched([scenario])])
    return _in_all(scenario, followed[0], followed)


def _chain_under(law: MortalityLaw, scenario: Scenario, ages: Floats) -> Chain | None:
    if (reached := law.chain(ages, scenario)) is None or scenario.share == 1:
        return reached
    rest = law.chain(reached.ages, NOTHING)
    return rest and reached.beside(rest, scenario.share)


def _untouched(scenarios: Sequence[Scenario]) -> list[Scenario]:
    """What else must be followed, if any of the `scenarios` leaves some people out."""
    return [NOTHING] if any(scenario.share < 1 for scenario in scenarios) else []


def _in_all(scenario: Scenario, reached: Cells, followed: Sequence[Cells]) -> Cells:
    """The people whom a scenario has `reached`, and the rest, whose cells are the last that were `followed`."""
    reached = _marked(reached, scenario)
    return reached if scenario.share == 1 else mixture(reached, followed[-1], scenario.share)


def _marked(cells: Cells, scenario: Scenario) -> Cells:
    """`cells` with everyone treated from the scenario's start. It is exact where a cell starts there."""
    if is_screened(scenario):
        return cells
    start = cells.ages[0] if scenario.start_age is None else scenario.start_age
    row = np.searchsorted(cells.ages, start - 1e-9)
    treated = np.zeros_like(cells.treated)
    treated[row:, 0], treated[row : row + 1, 1] = cells.years[row:], 1
    return replace(cells, treated=treated)
