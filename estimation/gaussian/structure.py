"""Which terms a Gaussian fit has, and what that leaves free to estimate."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from estimation.constraints import Block
from estimation.gaussian.frame import Frame
from sdp.arrays import Floats, Integers
from sdp.covariates import terms
from sdp.errors import InputError, names_of, position, require_number, require_whole
from sdp.gaussian.file import STEPS

Theta = Literal["each", "shared", "zero"]
Feedback = Literal["full", "diagonal"]
#: In `omit`, this stands for the entry mean and the drift.
DRIFT = "drift"


@dataclass(frozen=True)
class Structure:
    """The options of `fit_gaussian` that shape the model, and what the data cannot identify."""

    step: float | None = None
    measurement_error: bool = True
    feedback: Feedback = "full"
    feedback_age_slope: bool = False
    background: bool = False
    theta: Theta = "each"
    hazard_rank: int | None = None
    omit: Mapping[str, Sequence[str]] = field(default_factory=dict)
    ridge: float = 0
    held: tuple[str, ...] = ()  #: factors that keep their value for life
    rare: tuple[str, ...] = ()  #: causes that share the θ of the commonest, and have no background
    one_entry_age: bool = False

    def __post_init__(self) -> None:
        if self.step is not None:
            require_number("The step", self.step, *STEPS)
        if self.hazard_rank is not None:
            require_whole("The hazard's rank", self.hazard_rank, 1)
        require_number("The ridge penalty", self.ridge, 0)
        position(self.theta, ("each", "shared", "zero"), "choice of theta")
        position(self.feedback, ("full", "diagonal"), "choice of feedback")
        if self.theta == "zero" and not self.background:
            raise InputError("With theta at zero, only the background hazard can rise with age. Add `background`.")

    def free(self, frame: Frame) -> Integers:
        """The positions of the entries to estimate."""
        layout, index = frame.layout, frame.layout.index
        held = np.isin(layout.factors, self.held)
        rare = np.isin(layout.causes, self.rare) & (self.theta != "zero")
        across = ~np.eye(len(held), dtype=bool) & (self.feedback == "diagonal")
        dynamics = ("intercept", "age_slope", "feedback", "feedback_age_slope", "diffusion", "drift_effects")
        absent = [
            index.measurement_variance[held | (not self.measurement_error)],
            index.feedback[across],
            index.feedback_age_slope[across | (not self.feedback_age_slope)],
            *(part[rare | (not self.background)] for part in (index.background_level, index.background_theta)),
            index.theta[: len(rare) * (self.theta == "zero")],
            index.entry_age_slope[: len(held) * self.one_entry_age],
            *(getattr(index, name)[held] for name in dynamics),
            np.flatnonzero(self.leads(frame) != np.arange(len(layout))),
        ]
        owners = np.array(list(terms(frame.covariates).values()), dtype=object)
        for place, names in self.omit.items():
            c = position(place, [*layout.causes, DRIFT], "cause in `omit`:")
            known = [*(layout.factors if c < len(layout.causes) else ()), *frame.covariates]
            for name in names_of(names):
                j = position(name, known, f"name to omit from '{place}':")
                if c == len(layout.causes):
                    absent += [index.entry_effects[:, owners == name], index.drift_effects[:, owners == name]]
                elif name in frame.covariates:
                    absent.append(index.hazard_effects[c, owners == name])
                else:
                    absent.append(layout.hazard_matrix(c)[j + 1])
        return np.setdiff1d(np.arange(len(layout)), np.concatenate([part.ravel() for part in absent]))

    def leads(self, frame: Frame) -> Integers:
        """For each entry, the one whose value it takes: itself, or a shared θ."""
        leads, theta = np.arange(len(frame.layout)), frame.layout.index.theta
        commonest = np.argmax([frame.cohort.deaths[cause] for cause in frame.layout.causes])
        leads[theta[np.isin(frame.layout.causes, self.rare) | (self.theta == "shared")]] = theta[commonest]
        return leads

    def blocks(self, frame: Frame) -> list[Block]:
        """The free entries that must stay semidefinite."""
        index, free = frame.layout.index, self.free(frame)

        def block(entries: Integers, weight: Floats, rank: int | None = None) -> Block:
            kept = np.ix_(*[np.isin(entries.diagonal(), free)] * 2)
            return Block(entries[kept], weight[kept], rank if rank and rank < kept[0].size else None)

        # With its constant doubled, [[a, bᵀ], [b, B]] keeps a hazard from going below zero.
        weight = np.ones((len(frame.layout.factors) + 1,) * 2)
        weight[0, 0] = 0.5
        variances = [np.array([[k]]) for k in (*index.measurement_variance, *index.background_level)]
        blocks = [
            block(entries, np.ones(entries.shape)) for entries in (index.entry_covariance, index.diffusion, *variances)
        ]
        blocks += [block(frame.layout.hazard_matrix(c), weight, self.hazard_rank) for c in range(len(index.theta))]
        return [one for one in blocks if one.entries.size]

    def count(self, frame: Frame) -> int:
        """The number of parameters, less those that a hazard's rank takes away."""
        lost = [len(block.entries) - (block.rank or len(block.entries)) for block in self.blocks(frame)]
        return len(self.free(frame)) - sum(k * (k + 1) // 2 for k in lost)

    def penalty(self, frame: Frame, start: Floats) -> Floats:
        """What half of each entry's square is multiplied by, for the ridge.

        A coefficient counts as 1 if an SD of a factor or a covariate changes a hazard by about its usual level, or
        moves another factor by an SD in ten years.
        """
        index = frame.layout.index
        penalty = np.zeros(len(start))
        spread = frame.terms.var(axis=1)
        decade, levels = (10 / (self.step or 1)) ** 2, start[index.constant] ** -2
        penalty[index.feedback] = decade * (1 - np.eye(len(index.feedback)))
        penalty[index.linear], penalty[index.quadratic] = levels[:, None], levels[:, None, None]
        penalty[index.hazard_effects], penalty[index.drift_effects] = spread, decade * spread
        return self.ridge * penalty
