"""Which terms a Gaussian fit has, and what that leaves free to estimate."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from estimation.constraints import Block
from sdp.arrays import Integers
from sdp.errors import InputError, position, require_number
from sdp.gaussian.file import STEPS
from sdp.gaussian.layout import Layout

Theta = Literal["each", "zero"]


@dataclass(frozen=True)
class Structure:
    """The options of `fit_gaussian` that shape the model."""

    step: float | None = None
    measurement_error: bool = True
    feedback_age_slope: bool = False
    background: bool = False
    theta: Theta = "each"

    def __post_init__(self) -> None:
        if self.step is not None:
            require_number("The step", self.step, *STEPS)
        position(self.theta, ("each", "zero"), "choice of theta")
        if self.theta == "zero" and not self.background:
            raise InputError("With theta at zero, only the background hazard can rise with age. Add `background`.")

    def free(self, layout: Layout) -> Integers:
        """The positions of the entries to estimate."""
        index = layout.index
        absent = [
            (not self.measurement_error, index.measurement_variance),
            (not self.feedback_age_slope, index.feedback_age_slope),
            (not self.background, index.background_level),
            (not self.background, index.background_theta),
            (self.theta == "zero", index.theta),
        ]
        return np.setdiff1d(np.arange(len(layout)), [k for gone, part in absent if gone for k in part.ravel()])

    def blocks(self, layout: Layout) -> list[Block]:
        """The free entries that must stay semidefinite."""
        index, free = layout.index, self.free(layout)
        positive = [k for k in (*index.measurement_variance, *index.background_level) if k in free]
        return [
            Block(index.entry_covariance),
            Block(index.diffusion),
            *(Block(np.array([[k]])) for k in positive),
            *hazard_blocks(layout),
        ]


def hazard_blocks(layout: Layout) -> list[Block]:
    """Each cause's [[2a, bᵀ], [b, B]], which keeps its hazard from going below zero."""
    weight = np.ones((len(layout.factors) + 1,) * 2)
    weight[0, 0] = 0.5
    return [Block(layout.hazard_matrix(k), weight) for k in range(len(layout.causes))]
