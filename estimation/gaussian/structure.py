"""Which terms a Gaussian fit has, and what that leaves free to estimate."""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import numpy as np

from estimation.gaussian.options import DRIFT, GaussianOptions
from estimation.gaussian.standardisation import Standardised
from estimation.search.constraints import Block
from sdp._numerics.arrays import Floats, Integers
from sdp.base.covariates import terms
from sdp.errors import names_of, position
from sdp.gaussian.parts.keys import Normal


class HazardTerms(NamedTuple):
    """A quadratic hazard as a sum of squared linear scores, and of terms on the diagonal of its matrix."""

    scores: int = 1
    diagonal: tuple[int, ...] = ()  #: rows among those that are free: 0 is a floor, and any other a bowl in one factor


@dataclass(frozen=True, kw_only=True)
class Structure(GaussianOptions):
    """The user's options, and what the data cannot identify."""

    held: tuple[str, ...] = ()  #: factors that keep their value for life
    rare: tuple[str, ...] = ()  #: causes that share the θ of the commonest, and have no background
    one_entry_age: bool = False
    curves: tuple[int, ...] = ()  #: the positions of the bends that are estimated
    hazard_terms: tuple[HazardTerms, ...] = ()  #: for each cause, if the data choose them
    own_dynamics: tuple[int, ...] = ()  #: with jumps, the states that do not share those of the first

    def free(self, data: Standardised) -> Integers:
        """The positions of the entries to estimate."""
        layout, index = data.layout, data.layout.index
        held = np.isin(layout.factors, self.held)
        rare = np.isin(layout.causes, self.rare) & (self.theta != "zero")
        trial = data.cohort.clock == "study"
        across = ~np.eye(len(held), dtype=bool) & (self.feedback == "diagonal")
        absent = [
            index.measurement_variance[held | (not self.measurement_error)],
            index.dynamics.feedback[across],
            index.dynamics.feedback_age_slope[across | (not self.feedback_age_slope)],
            *(
                part[rare | (not self.background)]
                for part in (index.hazards.background_level, index.hazards.background_theta)
            ),
            index.hazards.theta[: len(rare) * (self.theta == "zero")],
            index.entry.age_slope[: len(held) * self.one_entry_age],
            *(part[held] for part in (*index.dynamics, index.effects.drift)),
            np.setdiff1d(np.concatenate([[], *(part.ravel() for part in jax.tree.leaves(index.curves))]), self.curves),
            # Within a trial, a drift that changes with time is a curve like the others.
            np.setdiff1d(index.dynamics.age_slope, self.curves)[: len(held) * (trial and layout.curved)],
            index.effects.entry[
                :, np.ptp(data.terms[:, data.cohort.first if data.changing else slice(None)], axis=1) == 0
            ],
            np.flatnonzero(self.leads(data) != np.arange(len(layout))),
        ]
        owners = np.array(list(terms(data.covariates).values()), dtype=object)
        for place, names in self.omit.items():
            c = position(place, [*layout.causes, DRIFT], "cause in `omit`:")
            known = [*(layout.factors if c < len(layout.causes) else ()), *data.covariates]
            for name in names_of(names):
                j = position(name, known, f"name to omit from '{place}':")
                if c == len(layout.causes):
                    absent += [index.effects.entry[:, owners == name], index.effects.drift[:, owners == name]]
                elif name in data.covariates:
                    absent.append(index.effects.hazard[c, owners == name])
                else:
                    absent.append(layout.in_hazard(c, j))
        return np.setdiff1d(np.arange(len(layout)), np.concatenate([part.ravel() for part in absent]))

    def leads(self, data: Standardised) -> Integers:
        """For each entry, the one whose value it takes: itself, a shared θ, or the first state's."""
        leads, theta = np.arange(len(data.layout)), data.layout.index.hazards.theta
        commonest = np.argmax([data.cohort.deaths[cause] for cause in data.layout.causes])
        leads[theta[np.isin(data.layout.causes, self.rare) | (self.theta == "shared")]] = theta[commonest]
        held, sharing = (
            np.isin(data.layout.factors, self.held),
            ~np.isin(1 + np.arange(len(data.layout.states)), self.own_dynamics),
        )
        across = ~np.eye(len(held), dtype=bool) & (self.feedback == "diagonal") | held[:, None]
        # A state's intercept differs by its effect as a covariate.
        shared = np.ones_like(held), held, across, across | (not self.feedback_age_slope), held | held[:, None]
        for first, own, tied in zip(data.layout.index.dynamics, data.layout.index.by_state, shared, strict=True):
            leads[own] = np.where(tied[..., None] | sharing, first[..., None], own)
        return leads

    def blocks(self, data: Standardised) -> list[Block]:
        """The free entries that must stay semidefinite."""
        index, free = data.layout.index, self.free(data)

        variances = [np.array([[k]]) for k in (*index.measurement_variance, *index.hazards.background_level)]
        matrices = (
            index.entry.covariance,
            index.dynamics.diffusion,
            *np.moveaxis(index.by_state.diffusion, -1, 0),
            *variances,
        )
        blocks = [_free_part(Block(entries, np.ones(entries.shape)), free) for entries in matrices]
        blocks += [block for c in range(len(data.layout.causes)) for block in self.hazard_blocks(data, c)]
        return [block for block in blocks if block.entries.size]

    def hazard_blocks(self, data: Standardised, cause: int) -> list[Block]:
        constraints, free = data.layout.index.hazards.form.constraints(cause), self.free(data)
        shape = self.hazard_terms[cause] if self.hazard_terms else (self.hazard_rank,)
        return [_free_part(Block(one.entries, one.weight, *shape), free) for one in constraints]

    def of_known_rank(self, data: Standardised) -> Integers:
        """The positions of the entries whose covariance takes a low rank as given."""
        if self.hazard_rank:
            return self.free(data)
        return np.unique([k for block in self.blocks(data) if block.lost for k in block.entries.ravel()]).astype(int)

    def count(self, data: Standardised) -> int:
        """The number of parameters, less those that a hazard's rank takes away."""
        return len(self.free(data)) - sum(block.lost for block in self.blocks(data))

    def penalty(self, data: Standardised, start: Floats) -> Floats:
        """What half of each entry's square is multiplied by, for the ridge.

        A coefficient counts as 1 if an SD of a factor or a covariate changes a hazard by about its usual level, or
        moves another factor by an SD in ten years.
        """
        index = data.layout.index
        penalty = np.zeros(len(start))
        spread = data.terms.var(axis=1)
        decade, form = (10 / (self.step or 1)) ** 2, data.layout.unpack(start).hazards.form
        units = form.unit(form.mean(Normal(np.zeros((len(data.layout.factors), 1)), 0))[:, 0])
        penalty[index.dynamics.feedback] = decade * (1 - np.eye(len(index.dynamics.feedback)))
        penalty[index.by_state.feedback] = penalty[index.dynamics.feedback][..., None]
        for c, j in np.ndindex(len(units), len(data.layout.factors)):
            penalty[data.layout.in_hazard(c, j)] = units[c] ** -2
        penalty[index.effects.hazard], penalty[index.effects.drift] = spread, decade * spread
        return self.ridge * penalty


def _free_part(block: Block, free: Integers) -> Block:
    """The rows and columns of a block whose diagonal entry is free."""
    kept = np.ix_(*[np.isin(block.entries.diagonal(), free)] * 2)
    whole = Block(block.entries[kept], np.asarray(block.weight)[kept])
    restricted = whole._replace(rank=block.rank, diagonal=block.diagonal)
    return restricted if block.rank and block.rank < len(whole.entries) and restricted.lost else whole
