"""The life table's moment equations on cells that JAX can trace, for `sdp.core`."""

from collections.abc import Hashable
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np

from sdp._numerics import ode
from sdp._numerics.arrays import Array, Floats, Integers, array_module
from sdp._numerics.grids import merged
from sdp.base.coefficients import Followed
from sdp.gaussian import transforms
from sdp.gaussian.equations.moments import Controls, Passage, Schedule, entering, propagate
from sdp.gaussian.file import places_in_use
from sdp.gaussian.life_tables.course import TAIL, floors_of
from sdp.gaussian.process import Process
from sdp.tables.clock import LAST_AGE


@dataclass(frozen=True)
class GaussianEquations:
    model: Process

    @property
    def size(self) -> int:
        return len(self.model.layout)

    def signature(self) -> Hashable:
        model = self.model
        settings = dict(model.floors), dict(model.transforms), dict(model.covariates), model.calendar
        spans = model.vector[model.layout.settings()].tolist(), model.frozen_from
        return repr((model.layout.hazard, model.layout.names, model.reference_age, model.step, settings, spans))

    def places(self) -> dict[str, Integers]:
        return {".".join(place.path): place.positions for place in self.model.layout.places if not place.key.setting}

    def values(self) -> dict[str, Floats]:
        model = self.model
        # A model without measurement error must not gain one from an optimiser.
        places = [
            place
            for place in places_in_use(model.layout, model.used)
            if not place.key.setting and (place.path != ("measurement_variance",) or model.used[place.positions].any())
        ]
        return {".".join(place.path): np.array(model.vector[place.positions]) for place in places}

    def follow(self, vector: Array, start_age: Array, years: Array, *, to_the_end: bool) -> Followed:
        model = self.model
        end = jnp.floor(LAST_AGE - start_age) + TAIL if to_the_end else years[-1]
        step_ends, frozen = model.time.step_ends(LAST_AGE + TAIL), min(model.frozen_from, 1000)

        def edges_of(start_age: Array, years: Array, end: Array) -> tuple[Array, Array, Array]:
            """The edges of the cells, where `years` stand among them, and which of them end a step."""
            events = jnp.clip(frozen - start_age, 2e-9, end + 2e-9)[None]
            times, rows, _ = merged(years, events[: frozen < 1000])
            edges, places, stepped = merged(times, jnp.minimum(step_ends, end + 2e-9))
            return edges, places[rows], stepped & (edges < jnp.minimum(end, frozen - start_age) + 1e-9)

        def cells(vector: Array, start_age: Array, years: Array, end: Array) -> tuple[Array, ...]:
            edges, _, stepped = edges_of(start_age, years, end)
            running = start_age + edges < frozen - 1e-9
            schedule = Schedule(
                start=jnp.where(running, start_age + edges, frozen) - model.reference_age,
                length=jnp.diff(edges, append=end),
                open=(jnp.arange(len(edges)) == len(edges) - 1) & to_the_end,
                moves=jnp.append(stepped[1:], False),
                pace=1.0 * running,
            )
            return _passage(model.modelled, self.completed(vector), schedule)

        hazard, lived, mean, covariance = ode.reversible(cells)(vector, start_age, years, end)
        moments = transforms.moments(model.transforms, model.factors, mean, covariance)
        return Followed(edges_of(start_age, years, end)[1], hazard, lived, *moments)

    def completed(self, vector: Array) -> Array:
        """A vector of coefficients, with the model's own settings in their places."""
        xp, settings = array_module(vector), np.isin(np.arange(len(self.model.vector)), self.model.layout.settings())
        return xp.where(settings, self.model.vector, vector)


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
