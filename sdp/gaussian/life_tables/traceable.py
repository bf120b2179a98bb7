"""The life table's moment equations on cells that JAX can trace, for `sdp.core`."""

from collections.abc import Hashable
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np

from sdp._numerics import ode
from sdp._numerics.arrays import Array, Floats, Integers
from sdp._numerics.grids import merged
from sdp.base.coefficients import Followed
from sdp.gaussian import transforms
from sdp.gaussian.equations.moments import Controls, Passage, Schedule, entering, propagate
from sdp.gaussian.file import places_in_use
from sdp.gaussian.life_tables.course import TAIL, floors_of
from sdp.gaussian.process import Process
from sdp.tables.life_table import LAST_AGE


@dataclass(frozen=True)
class GaussianEquations:
    model: Process

    def signature(self) -> Hashable:
        model = self.model
        settings = dict(model.floors), dict(model.transforms), dict(model.covariates)
        return repr((model.layout.hazard, model.layout.names, model.reference_age, model.step, settings))

    def places(self) -> dict[str, Integers]:
        return {".".join(place.path): place.positions for place in self.model.layout.places}

    def values(self) -> dict[str, Floats]:
        model = self.model
        # A model without measurement error must not gain one from an optimiser.
        places = [
            place
            for place in places_in_use(model.layout, model.used)
            if place.path != ("measurement_variance",) or model.used[place.positions].any()
        ]
        return {".".join(place.path): np.array(model.vector[place.positions]) for place in places}

    def follow(self, vector: Array, start_age: Array, years: Array, *, to_the_end: bool) -> Followed:
        model = self.model
        end = jnp.floor(LAST_AGE - start_age) + TAIL if to_the_end else years[-1]
        step_ends = model.time.step_ends(LAST_AGE + TAIL)

        def cells(vector: Array, start_age: Array, years: Array, end: Array) -> tuple[Array, ...]:
            edges, _, stepped = merged(years, jnp.minimum(step_ends, end + 2e-9))
            moves = jnp.roll(stepped & (edges < end + 1e-9), -1).at[-1].set(False)
            last = (jnp.arange(len(edges)) == len(edges) - 1) & to_the_end
            schedule = Schedule(start_age + edges - model.reference_age, jnp.diff(edges, append=end), last, moves)
            return _passage(model.modelled, vector, schedule)

        hazard, lived, mean, covariance = ode.reversible(cells)(vector, start_age, years, end)
        rows = merged(years, jnp.minimum(step_ends, end + 2e-9))[1]
        return Followed(rows, hazard, lived, *transforms.moments(model.transforms, model.factors, mean, covariance))


def _passage(model: Process, vector: Array, schedule: Schedule) -> tuple[Array, ...]:
    """Each cell's hazard and years, and the moments at its start on the model's own scale."""
    p = model.layout.unpack(vector)
    units = jax.lax.stop_gradient(p.standard_units(schedule.start[0]))
    p = p.in_units(units, model.time.rest)
    controls = Controls.untouched(len(schedule.start), len(model.causes), floors_of(model, units))
    passage = propagate.plain(p, entering(p, schedule.start[0]), controls, schedule, model.time)[1]
    passage = Passage(*(part[..., 0] for part in passage))
    covariance = jnp.outer(units.scale, units.scale) * passage.covariance
    return passage.hazard, passage.years, units.center + units.scale * passage.mean, covariance
