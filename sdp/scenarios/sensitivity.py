"""Exact derivatives of life expectancy, or of a present value, by each factor's mean and spread.

JAX differentiates the moment equations forwards. The derivative then rides through the sums over ages as
the imaginary part of each number, which loses no digits (the complex step).
"""

import functools

import jax
import numpy as np
import pandas as pd

from sdp._numerics.arrays import Floats, round_up
from sdp._numerics.compilation import compiled
from sdp._numerics.precision import float64
from sdp.actuarial.cash_flow import CashFlow
from sdp.actuarial.interest import Interest
from sdp.actuarial.valuation import Valuation
from sdp.base.origin import caution_for_spread
from sdp.errors import InputError, listing, warn
from sdp.facade import inner
from sdp.gaussian import transforms
from sdp.gaussian.equations.moments import Controls, Moments, Passage, Schedule, Time, propagate
from sdp.gaussian.equations.parameters import Parameters
from sdp.gaussian.life_tables.course import LANES, Course
from sdp.gaussian.model import GaussianModel
from sdp.gaussian.process import Process
from sdp.tables import draws
from sdp.tables.age_cells import Cells
from sdp.tables.life_table import Lives

_STEP = 1e-20


def sensitivity(
    model: GaussianModel,
    start_age: float,
    cash_flow: CashFlow | None = None,
    interest: Interest | None = None,
    *,
    sustained: bool = False,
) -> pd.DataFrame:
    """How life expectancy at `start_age`, or the value of a `cash_flow`, answers to each `factor`.

    Each has a row for its `mean` and one for its `spread`. `derivative` is for one unit of the mean or of the
    standard deviation, and `per_sd` for as many units as that standard deviation; the rows are ranked by it.
    The change is made once, at `start_age`, unless it is `sustained` for good as in a scenario. A transformed
    factor changes as in a scenario too, on its own scale, so that its mean and its spread each move with the other.
    """
    if not isinstance(model, GaussianModel):
        raise InputError("Only a Gaussian model has factors to differentiate by. Give one of kind 'gaussian'.")
    if (cash_flow is None) != (interest is None):
        raise InputError("A cash flow and an interest rate go together. Give both, or neither for life expectancy.")
    lives = inner(model.life_table(start_age))
    if model.transforms:
        warn(f"For {listing(model.transforms)}, the mean and the spread change on its scale, and each moves the other.")
    if caution := caution_for_spread(inner(model).origin):
        warn(caution)
    spreads = np.sqrt(lives.cells.factors.covariances[0].diagonal())
    rows, values = [], []
    for j, factor in enumerate(model.factors):
        for quantity in ("mean", "spread") if spreads[j] else ("mean",):
            source = functools.partial(_moved, inner(model), j, quantity, sustained)
            if cash_flow is None or interest is None:
                result = source(lives.cells.ages).expectancy()[0]
            else:
                result = Valuation(Lives(lives.cells, source), interest, None, [cash_flow]).value(cash_flow)
            rows.append((factor, quantity, spreads[j]))
            values.append(result.imag / _STEP)
    frame, lanes = pd.DataFrame(rows, columns=["factor", "quantity", "sd"]), np.array(values)
    columns = draws.columns("derivative", lanes) | draws.columns("per_sd", frame[["sd"]].to_numpy() * lanes)
    return frame.assign(**columns).sort_values("per_sd", key=np.abs, ascending=False, ignore_index=True)


@float64
def _moved(model: Process, j: int, quantity: str, sustained: bool, ages: Floats) -> Cells:
    """The cells, with `_STEP` times their derivative as the imaginary part."""
    course = Course.of(model.modelled, ages)
    # A unit of the user's mean is this far on a transformed scale.
    variance = model.estimates().entry_at(ages[0] - model.reference_age).covariance[j, j, 0]
    unit = 1 / transforms.of(model.transforms, model.factors[j]).means(course.units.center[j], variance)[1]
    controls = course.untouched()
    direction = Controls(*(np.zeros(part.shape) for part in controls))
    if quantity == "mean":
        controls.sustain[:, j], direction.push[0, j] = sustained, unit / course.units.scale[j]
    else:
        # How far the user's standard deviation moves as that on the model's scale is multiplied.
        wider = np.full((1, 1, 1), variance * (1 + 1e-6j) ** 2)
        own = transforms.moments(model.transforms, [model.factors[j]], course.units.center[None, [j]], wider)[1]
        slope = np.sqrt(own.item()).imag / 1e-6
        direction.narrow[0, j], direction.spread[:, j] = 1 / slope, sustained / slope
    lanes = model.root.shape[1] + 1
    width = round_up(lanes, LANES)
    p, moments = course.start(model.in_units(course.units).drawn(), width)
    change, passages = jax.tree.map(np.zeros_like, moments), []
    for (block, schedule), (push, _) in zip(
        course.blocks(controls, width), course.blocks(direction, width), strict=True
    ):
        (moments, passage), (change, slope) = _differentiated(p, (moments, block), (change, push), schedule, model.time)
        passages.append(jax.tree.map(lambda a, b: np.asarray(a) + 1j * _STEP * np.asarray(b), passage, slope))
    return transforms.restored(model.transforms, course.cells(course.joined(passages, lanes)))


@compiled("time")
def _differentiated(
    p: Parameters, at: tuple[Moments, Controls], direction: tuple[Moments, Controls], schedule: Schedule, time: Time
) -> tuple[tuple[Moments, Passage], tuple[Moments, Passage]]:
    return jax.jvp(lambda moments, controls: propagate.plain(p, moments, controls, schedule, time), at, direction)
