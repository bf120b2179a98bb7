"""Life tables of a Gaussian model under many scenarios at once."""

import dataclasses
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from sdp.arrays import Floats
from sdp.cells import Cells, Traits
from sdp.errors import InputError, context
from sdp.gaussian import screening, transforms
from sdp.gaussian.controls import controls_of
from sdp.gaussian.layout import Layout
from sdp.gaussian.moments import Controls, Passage
from sdp.gaussian.parameters import Parameters
from sdp.gaussian.tables import LANES, Course
from sdp.scenario import Scenario
from sdp.threads import in_threads

if TYPE_CHECKING:
    from sdp.gaussian.model import GaussianModel

_FACTOR_KEYS = ("hold_mean", "scale_spread", "set", "shift", "shift_percent", "above", "below")
KEYS = (*_FACTOR_KEYS, "sustained", "spillover", "screen_every", "people", "seed")
#: Scenarios of a model without draws share a run, this many at a time.
_TOGETHER = 128


def check(model: "GaussianModel", scenario: Scenario) -> None:
    scenario._require_known(_FACTOR_KEYS, model.factors, "factor")
    for factor, value in scenario.set.items():
        if value < model.floors.get(factor, -np.inf):
            raise InputError(f"it sets '{factor}' to {value:g}, below its floor. Raise the value, or lower the floor.")


def modelled(
    model: "GaussianModel", scenario: Scenario, first_age: float, baseline: Callable[[Floats], Cells]
) -> Scenario:
    """The scenario on the scale of the transformed factors. A shift moves the user's mean as asked, at its start.

    `baseline` gives the untreated cells for some ages, on that scale.
    """
    scales = model.transforms
    if not scales:
        return scenario
    with context(f"Scenario '{scenario.name}'"):
        keys = {
            key: {
                factor: transforms.modelled(scales, factor, value) for factor, value in getattr(scenario, key).items()
            }
            for key in ("set", "above", "below")
        }
        shift, percent = dict(scenario.shift), dict(scenario.shift_percent)
        for factor in [factor for factor in scales if factor in shift | percent]:
            amount, ratio = shift.pop(factor, 0), 1 + percent.pop(factor, 0) / 100
            if scenario._screened:
                if amount or scales[factor] != "log":
                    raise InputError(f"past a threshold, '{factor}' takes only 'set' or, as a log, 'shift_percent'.")
                shift[factor] = transforms.modelled(scales, factor, ratio)
                continue
            ages = np.unique([first_age, scenario.start_age or first_age])
            j = model.factors.index(factor)
            before = baseline(ages).factors
            mean, variance = before.means[-1, j], before.covariances[-1, j, j]
            target = ratio * float(transforms.of(scales, factor).means(mean, variance)[0]) + amount
            narrowed = variance * scenario.scale_spread.get(factor, 1) ** 2
            shift[factor] = transforms.shift_to(scales[factor], mean, narrowed, target)
            if not np.isfinite(shift[factor]):
                raise InputError(f"the mean of '{factor}' cannot fall to {target:g} on its scale. Shift it less.")
    return scenario._changed(**keys, shift=shift, shift_percent=percent)


def follow(
    model: "GaussianModel", ages: Floats, scenarios: Sequence[Scenario], scales: Mapping[str, str]
) -> list[Cells]:
    """The cells under each scenario, with the factors taken back from the `scales` on which `model` has them.

    Scenarios that need the same edges and the same model go together.
    """
    results: dict[int, Cells] = {}
    groups = defaultdict(list)
    for k, scenario in enumerate(scenarios):
        if scenario._screened:
            results[k] = screening.follow(model, ages, scenario, scales)
        else:
            events = np.setdiff1d(scenario._phases(ages[0])[0], ages)
            groups[tuple(events), () if scenario.spillover else tuple(sorted(scenario._targets))].append(k)
    for (edges, isolated), members in groups.items():
        course = Course.of(_isolating(model, isolated) if isolated else model, ages, np.array(edges))
        for k, cells in zip(members, _run(course, [scenarios[k] for k in members]), strict=True):
            results[k] = transforms.restored(scales, _first_factors(cells, len(model.factors)))
    return [results[k] for k in range(len(scenarios))]


def _run(course: Course, scenarios: Sequence[Scenario]) -> list[Cells]:
    p = course.model._lanes(course.units)
    if p.theta.shape[-1] > 1:
        return in_threads(lambda scenario: course.cells(course.follow(p, controls_of(scenario, course))), scenarios)
    width = LANES if len(scenarios) <= 4 * LANES else _TOGETHER

    def together(first: int) -> list[Cells]:
        each = [controls_of(scenario, course) for scenario in scenarios[first : first + width]]
        controls = Controls(*(np.concatenate(parts, axis=-1) for parts in zip(*each, strict=True)))
        passage = course.follow(p, controls, width=width)
        return [course.cells(Passage(*(part[..., lane : lane + 1] for part in passage))) for lane in range(len(each))]

    return [cells for batch in in_threads(together, range(0, len(scenarios), width)) for cells in batch]


def _isolating(model: "GaussianModel", targets: Sequence[str]) -> "GaussianModel":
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
        real = (np.arange(len(source)) < size)[:, None]
        vectors = (
            "entry_mean",
            "entry_age_slope",
            "intercept",
            "age_slope",
            "measurement_variance",
            "entry_effects",
            "drift_effects",
        )
        return p._replace(
            **{name: getattr(p, name)[source] for name in vectors},
            **{name: getattr(p, name)[source][:, source] for name in ("entry_covariance", "diffusion")},
            **{name: rewired(getattr(p, name)) for name in ("feedback", "feedback_age_slope")},
            linear=p.linear[:, source] * real,
            quadratic=p.quadratic[:, source][:, :, source] * real * real[:, None],
        )

    twins = {f"{factor}\0untreated": factor for factor in targets}
    floors = {twin: model.floors[factor] for twin, factor in twins.items() if factor in model.floors}
    wider = model._mapped(change, Layout([*model.factors, *twins], model.causes, model._layout.terms))
    return dataclasses.replace(wider, floors={**model.floors, **floors})


def _first_factors(cells: Cells, size: int) -> Cells:
    names, means, covariances, lived, products = cells.factors
    kept = Traits(
        names[:size], means[:, :size], covariances[:, :size, :size], lived[:, :size], products[:, :size, :size]
    )
    return dataclasses.replace(cells, factors=kept)
