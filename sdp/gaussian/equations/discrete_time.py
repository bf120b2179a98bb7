"""Discrete time, the papers' own: the factors are held for a step, and then move to u + A x + e.

Within a step, only deaths change the survivors' moments. Solving for that equals the closed form of a step, and also
gives the ages inside it.
"""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np

from sdp._numerics.arrays import Array, Floats
from sdp._numerics.small_matrices import matmul, matvec, transpose
from sdp.gaussian.equations.moments import Controls, Moments, Motion, Schedule, spreading
from sdp.gaussian.equations.parameters import Parameters


@dataclass(frozen=True)
class DiscreteTime:
    step: float
    rest = 1.0

    def step_ends(self, years: float) -> Floats:
        return self.step * np.arange(1, np.ceil(years / self.step) + 1)

    def within(self, p: Parameters, s: Array, moments: Moments, control: Controls) -> Motion:
        return Motion(0, jnp.zeros_like(moments.offset), 0, 0)

    def at_end(self, p: Parameters, cell: Schedule, moments: Moments, control: Controls) -> Moments:
        (mean, covariance, offset), drift = moments, p.drift_at(cell.start + cell.length - self.step)
        fading, free = matvec(drift.feedback, offset) - offset, 1 - control.hold
        change = drift.intercept + control.force + matvec(drift.feedback, mean) - mean - control.sustain * fading
        feedback, diffusion = spreading(drift, control)
        covariance = matmul(matmul(feedback, covariance), transpose(feedback)) + diffusion
        moved = Moments(mean + free * change, covariance, offset + free * (1 - control.sustain) * fading)
        return jax.tree.map(lambda new, old: jnp.where(cell.moves, new, old), moved, moments)
