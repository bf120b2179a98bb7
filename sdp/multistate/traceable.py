"""The life table's forward equations on cells that JAX can trace, for `sdp.core`."""

import itertools
from collections.abc import Hashable
from dataclasses import dataclass, replace

import jax.numpy as jnp
import numpy as np

from sdp._numerics.arrays import Array, Floats, Integers
from sdp._numerics.grids import merged
from sdp.base.coefficients import Followed
from sdp.errors import InputError
from sdp.multistate.compartments import Compartments
from sdp.multistate.equations import as_flows, for_good, from_chances, occupancy
from sdp.multistate.tables import CELL, TAIL
from sdp.tables.clock import LAST_AGE


@dataclass(frozen=True)
class MultistateEquations:
    """Its vector holds the `coefficients`, and then the `levels_by_age`."""

    model: Compartments

    def __post_init__(self) -> None:
        if self.model.half_life:
            raise InputError("Rates that depend on the time since onset have no JAX functions. Use the life table.")

    @property
    def size(self) -> int:
        return self.model.coefficients.size + len(self.model.levels_by_age())

    def signature(self) -> Hashable:
        model = self.model
        start = model.start.shares.round(12).tolist(), model.start.ages, None if model.state is None else [*model.state]
        moves = [(*move[:3], move.background, list(move.by_age or ())) for move in model.moves]
        ages = model.reference_age, model.step, model.curve_span, model.horizon
        return repr((model.states, model.causes, moves, ages, dict(model.covariates), start, model.misread))

    def places(self) -> dict[str, Integers]:
        model = self.model
        places: dict[str, Integers] = {}
        numbers, level = itertools.count(model.coefficients.size), "probability" if model.step else "rate"
        for move, row in zip(
            model.moves, np.arange(model.coefficients.size).reshape(len(model.moves), -1), strict=True
        ):
            own = np.array([next(numbers) for _ in move.by_age] if move.by_age else row[0])
            arrays = {level: own, "theta": np.array(row[1])}
            arrays |= {} if move.background else {"effects": row[model.effects], "curve": row[model.curve]}
            places |= {move.key(key): index for key, index in arrays.items() if index.size}
        return places

    def values(self) -> dict[str, Floats]:
        vector = np.append(self.model.coefficients, self.model.levels_by_age())
        # Constant rates must not gain a slope from an optimiser.
        sloped = self.model.coefficients[:, 1].any()
        return {key: np.array(vector[at]) for key, at in self.places().items() if sloped or not key.endswith(".theta")}

    def follow(self, vector: Array, start_age: Array, years: Array, *, to_the_end: bool) -> Followed:
        model, step = self.model, self.model.step or CELL
        coefficients, by_age = model.split(vector)
        rates, tail = model.rates(coefficients[..., None], by_age), TAIL if model.step else 0
        end = jnp.maximum(LAST_AGE + tail - start_age, years[-1]) if to_the_end else years[-1]
        steps = jnp.minimum(np.arange(step, LAST_AGE + tail + step, step), end + 2e-9)
        times, rows, _ = merged(years, jnp.clip(rates.breaks - start_age, 2e-9, end + 2e-9))
        edges, places, stepped = merged(times, steps)
        lengths = jnp.diff(edges, append=edges[-1])
        if model.step is None:
            values = rates.across(start_age + edges, lengths)
        else:
            values = rates.at(start_age + step * jnp.floor(edges / step + 1e-9))
        flows, moves = as_flows(values, model.ends, len(model.states), len(model.causes)), None
        if model.step is not None:
            flows, moves = from_chances(flows, step, jnp.roll(stepped & (edges < end + 1e-9), -1))
        start = replace(model, root=model.root[:, :0]).shares(start_age[None])[0].T
        shares, lived, hazard, flows = (part[:, 0] for part in occupancy(start, flows, moves, lengths))
        if to_the_end:
            lived = lived.at[-1].set(for_good(flows[-1:], shares[-1:])[0])
        covariance = shares[:, :, None] * (jnp.eye(len(model.states)) - shares[:, None])
        return Followed(places[rows], hazard, lived.sum(1), shares, covariance)
