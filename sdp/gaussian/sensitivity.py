"""Exact derivatives of life expectancy, or of a present value, by each factor's mean and spread.

JAX differentiates the moment equations forwards. The derivative then rides through the sums over ages as
the imaginary part of each number, which loses no digits (the complex step).
"""

import functools
from typing import Any

import jax
import numpy as np
import pandas as pd

from sdp import intervals
from sdp.actuarial.cash_flow import CashFlow
from sdp.actuarial.interest import Interest
from sdp.actuarial.valuation import Valuation
from sdp.arrays import Floats, round_up
from sdp.cells import Cells
from sdp.compilation import compiled
from sdp.errors import InputError, listing, warn
from sdp.gaussian import transforms
from sdp.gaussian.model import GaussianModel
from sdp.gaussian.moments import Controls, propagate
from sdp.gaussian.tables import LANES, Course
from sdp.life_table import LifeTable
from sdp.precision import float64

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
    table = model.life_table(start_age)
    if model.transforms:
        warn(f"For {listing(model.transforms)}, the mean and the spread change on its scale, and each moves the other.")
    spreads = np.sqrt(table._cells.factors.covariances[0].diagonal())
    rows, values = [], []
    for j, factor in enumerate(model.factors):
        for quantity in ("mean", "spread") if spreads[j] else ("mean",):
            source = functools.partial(_moved, model, j, quantity, sustained)
            if cash_flow is None or interest is None:
                result = source(table._cells.ages).expectancy()[0]
            else:
                result = Valuation(LifeTable(table._cells, source), interest, None, [cash_flow]).expected(cash_flow)[0]
            rows.append((factor, quantity, spreads[j]))
            values.append(result.imag / _STEP)
    frame, lanes = pd.DataFrame(rows, columns=["factor", "quantity", "sd"]), np.array(values)
    columns = intervals.columns("derivative", lanes) | intervals.columns("per_sd", frame[["sd"]].to_numpy() * lanes)
    return frame.assign(**columns).sort_values("per_sd", key=np.abs, ascending=False, ignore_index=True)


@float64
def _moved(model: GaussianModel, j: int, quantity: str, sustained: bool, ages: Floats) -> Cells:
    """The cells, with `_STEP` times their derivative as the imaginary part."""
    course = Course.of(model._modelled, ages)
    # A unit of the user's mean is this far on a transformed scale.
    variance = model._vector[model._layout.index.entry_covariance[j, j]]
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
    lanes = model._root.shape[1] + 1
    width = round_up(lanes, LANES)
    p, moments = course.start(model._lanes(course.units), width)
    change, passages = jax.tree.map(np.zeros_like, moments), []
    for (block, schedule), (push, _) in zip(
        course.blocks(controls, width), course.blocks(direction, width), strict=True
    ):
        (moments, passage), (change, slope) = _differentiated(
            p, (moments, block), (change, push), schedule, model.step or 0.0, model.step is not None
        )
        passages.append(jax.tree.map(lambda a, b: np.asarray(a) + 1j * _STEP * np.asarray(b), passage, slope))
    return transforms.restored(model.transforms, course.cells(course.joined(passages, lanes)))


@compiled("discrete")
def _differentiated(p: Any, at: Any, direction: Any, schedule: Any, step: Any, discrete: bool) -> Any:
    return jax.jvp(
        lambda moments, controls: propagate.plain(p, moments, controls, schedule, step, discrete), at, direction
    )
