"""Continuous time: the factors drift and diffuse at every age."""

from dataclasses import dataclass

import numpy as np

from sdp._numerics.arrays import Array, Floats
from sdp._numerics.small_matrices import matvec
from sdp.gaussian.equations.moments import Controls, Moments, Motion, Schedule, spreading
from sdp.gaussian.equations.parameters import Parameters


@dataclass(frozen=True)
class ContinuousTime:
    rest = 0.0

    def step_ends(self, years: float) -> Floats:
        return np.zeros(0)

    def within(self, p: Parameters, s: Array, moments: Moments, control: Controls) -> Motion:
        drift = p.drift_at(s)
        fading = matvec(drift.feedback, moments.offset)
        mean = drift.intercept + control.force + matvec(drift.feedback, moments.mean) - control.sustain * fading
        return Motion(mean, (1 - control.sustain) * fading, *spreading(drift, control))

    def at_end(self, p: Parameters, cell: Schedule, moments: Moments, control: Controls) -> Moments:
        return moments
