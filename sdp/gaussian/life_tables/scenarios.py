"""Life tables of a Gaussian model under many scenarios at once."""

import dataclasses
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import jax
import numpy as np

from sdp._numerics.arrays import Floats
from sdp._numerics.threads import in_threads
from sdp.base.covariates import warn_of_reference_person
from sdp.base.mortality import Extent, MortalityLaw, study_extent
from sdp.base.origin import caution_for_spread, warn_of_origin
from sdp.base.scenario import NOTHING, Scenario, is_screened, phases_of, require_known, set_factors, targets_of
from sdp.errors import InputError, context, warn
from sdp.gaussian import transforms
from sdp.gaussian.equations.moments import Controls
from sdp.gaussian.equations.parameters import Parameters
from sdp.gaussian.life_tables import screening
from sdp.gaussian.life_tables.controls import controls_of
from sdp.gaussian.life_tables.course import LANES, Course
from sdp.gaussian.life_tables.dying import dying_in
from sdp.gaussian.parts.keys import Key
from sdp.gaussian.process import Process
from sdp.tables.age_cells import Cells, Dying, Traits
from sdp.tables.life_table import table_ages

_FACTOR_KEYS = ("hold_mean", "scale_spread", "set", "shift", "shift_percent", "above", "below")
#: Scenarios of a model without draws share a run, this many at a time.
_TOGETHER = 64


@dataclass(frozen=True)
class GaussianLaw(MortalityLaw):
    model: Process
    scenario_keys = (*_FACTOR_KEYS, "sustained", "spillover", "screen_every", "people", "seed")

    def extent(self, start_age: float) -> Extent:
        model = self.model
        warn_of_reference_person(model.covariates)
        if model.clock == "age":
            warn_of_origin(model.origin, start_age)
            return Extent(table_ages(start_age), covered=model.origin.last_age if model.origin else np.inf)
        return study_extent(start_age, model.horizon, model.origin)

    def check(self, scenario: Scenario, ages: Floats) -> None:
        model, fixed = self.model, set_factors(scenario, self.model.factors)
        require_known(scenario, [key for key in _FACTOR_KEYS if key != "set"], model.factors, "factor")
        require_known(
            scenario, ["set"], [*model.factors, *model.settable], "factor" + " or covariate" * bool(model.settable)
        )
        if len(fixed) < len(scenario.set):
            model.change_of({name: value for name, value in scenario.set.items() if name not in fixed})
            if is_screened(scenario) or not scenario.spillover:
                raise InputError(
                    "a covariate is set for everyone, and with spillover. Remove the threshold or that key."
                )
        for factor, value in fixed.items():
            if value < model.floors.get(factor, -np.inf):
                raise InputError(
                    f"it sets '{factor}' to {value:g}, below its floor. Raise the value, or lower the floor."
                )
        _warn_beyond_the_data(model, scenario, fixed)

    def caution(self, scenario: Scenario) -> str:
        changes_spread = scenario.scale_spread or set_factors(scenario, self.model.factors)
        return caution_for_spread(self.model.origin) if changes_spread or is_screened(scenario) else ""

    def follow(self, ages: Floats, scenarios: Sequence[Scenario], /) -> list[Cells]:
        on_scale = [modelled(self.model, one, ages[0]) for one in scenarios]
        return _follow(self.model.modelled, ages, on_scale, self.model.transforms)

    def dying(self, ages: Floats, scenario: Scenario) -> Dying | None:
        if scenario.share < 1 or is_screened(scenario):
            return None
        on_scale = modelled(self.model, scenario, ages[0])
        return dying_in(self.model, _follow(self.model.modelled, ages, [on_scale], {})[0])

    def baseline(self, ages: Floats) -> Cells:
        """The untreated cells, on the scale of the transformed factors."""
        return _follow(self.model.modelled, ages, [NOTHING], {})[0]


def _warn_beyond_the_data(model: Process, scenario: Scenario, fixed: Mapping[str, float]) -> None:
    """Warn of a scenario that takes a factor's usual value outside the middle 98 % of the fitted ones."""
    for factor, (low, high) in model.origin.factor_ranges.items() if model.origin else ():
        usual = model.usual_values[factor]
        shifted = usual * (1 + scenario.shift_percent.get(factor, 0) / 100) + scenario.shift.get(factor, 0)
        value = fixed.get(factor, usual if is_screened(scenario) else shifted)
        if value != usual and not low <= value <= high:
            warn(
                f"'{scenario.name}' takes '{factor}' to about {value:.4g}, outside the {low:.4g} to {high:.4g} that "
                "the model was fitted to. Its result rests on the form of the hazard alone."
            )


def modelled(
    model: Process, scenario: Scenario, first_age: float, baseline: Callable[[Floats], Cells] | None = None
) -> Scenario:
    """The scenario on the scale of the transformed factors. A shift moves the user's mean as asked, at its start.

    `baseline` gives the untreated cells for some ages, on that scale, if they are not the model's own.
    """
    scales = model.transforms
    if not scales:
        return scenario
    with context(f"Scenario '{scenario.name}'"):
        keys = {
            key: {
                factor: transforms.modelled(scales, factor, value) if factor in scales else value
                for factor, value in getattr(scenario, key).items()
            }
            for key in ("set", "above", "below")
        }
        shift, percent = dict(scenario.shift), dict(scenario.shift_percent)
        for factor in [factor for factor in scales if factor in shift | percent and not is_screened(scenario)]:
            j, ages = model.factors.index(factor), np.unique([first_age, scenario.start_age or first_age])
            before = (baseline or GaussianLaw(model).baseline)(ages).factors
            shift[factor] = float(
                transforms.shift_of(scales[factor], before.means[-1, j], before.covariances[-1, j, j], scenario, factor)
            )
            percent.pop(factor, None)
    return scenario.model_copy(update={**keys, "shift": shift, "shift_percent": percent})


def _follow(model: Process, ages: Floats, scenarios: Sequence[Scenario], scales: Mapping[str, str]) -> list[Cells]:
    """The cells under each scenario, with the factors taken back from the `scales` on which `model` has them.

    Scenarios that need the same edges and the same model go together.
    """
    results: dict[int, Cells] = {}
    groups, asked = defaultdict(list), set(ages.tolist())
    for k, scenario in enumerate(scenarios):
        if is_screened(scenario):
            results[k] = screening.follow(model, ages, scenario, scales)
        else:
            events = sorted(set(phases_of(scenario, ages[0])[0].tolist()) - asked)
            groups[tuple(events), () if scenario.spillover else tuple(sorted(targets_of(scenario)))].append(k)
    for (edges, isolated), members in groups.items():
        course = Course.of(_isolating(model, isolated) if isolated else model, ages, np.array(edges))
        for k, cells in zip(members, _run(course, [scenarios[k] for k in members]), strict=True):
            results[k] = transforms.restored(scales, _first_factors(cells, len(model.factors)))
    return [results[k] for k in range(len(scenarios))]


def _run(course: Course, scenarios: Sequence[Scenario]) -> list[Cells]:
    p = course.model.in_units(course.units).drawn()
    if p.lanes > 1:
        return in_threads(
            lambda scenario: course.cells(course.follow_draws(p, controls_of(scenario, course))), scenarios
        )
    width = LANES if len(scenarios) <= 4 * LANES else _TOGETHER

    def together(first: int) -> list[Cells]:
        each = [controls_of(scenario, course) for scenario in scenarios[first : first + width]]
        controls = Controls(*(np.concatenate(parts, axis=-1) for parts in zip(*each, strict=True)))
        passage = course.follow(p, controls, width=width)
        return course.cells_of_each(passage, [slice(lane, lane + 1) for lane in range(len(each))])

    return [cells for batch in in_threads(together, range(0, len(scenarios), width)) for cells in batch]


def _isolating(model: Process, targets: Sequence[str]) -> Process:
    """The same model, with an untreated twin of each target that gives its feedback on the other factors.

    A twin shares its factor's start and noise, and carries no risk.
    """
    size, twinned = len(model.factors), [model.factors.index(factor) for factor in targets]
    source = np.array([*range(size), *twinned])
    giver = np.arange(size)
    giver[twinned] = np.arange(size, len(source))

    def rewired(feedback: Floats) -> Floats:
        wired = np.zeros((len(source), len(source), feedback.shape[-1]))
        for row, own in enumerate(source):
            wired[row, np.where(np.arange(size) == own, row, giver)] = feedback[own]
        return wired

    def change(p: Parameters) -> Parameters:
        def copied(key: Key, part: Floats) -> Floats:
            for axis in [k for k, name in enumerate(key.axes) if name == "n" and "*" not in key.path]:
                part = part.take(source, axis)
            return part

        wide = jax.tree.map(copied, model.layout.keys, p)
        feedback = {name: rewired(getattr(p.dynamics, name)) for name in ("feedback", "feedback_age_slope")}
        form = p.hazards.form.substituted(np.zeros(size), np.eye(size, len(source)))
        return wide._replace(dynamics=wide.dynamics._replace(**feedback), hazards=p.hazards._replace(form=form))

    twins = {f"{factor}\0untreated": factor for factor in targets}
    floors = {twin: model.floors[factor] for twin, factor in twins.items() if factor in model.floors}
    wider = model.mapped(change, model.layout.changed(factors=[*model.factors, *twins]))
    return dataclasses.replace(wider, floors={**model.floors, **floors})


def _first_factors(cells: Cells, size: int) -> Cells:
    names, means, covariances, lived, products = cells.factors
    kept = Traits(
        names[:size], means[:, :size], covariances[:, :size, :size], lived[:, :size], products[:, :size, :size]
    )
    return dataclasses.replace(cells, factors=kept)
