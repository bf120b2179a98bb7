"""Pairs of lives: each path as it is, and treated once it is found past a threshold.

Nobody dies. A path carries its chance of being alive as a weight, which leaves far less noise.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp

from sdp._numerics.arrays import Array
from sdp._numerics.compilation import compiled
from sdp.gaussian.hazards.causes import Risks
from sdp.gaussian.hazards.contract import HazardForm
from sdp.gaussian.parts.keys import Units

_INVERSES: dict[str, Callable[[Array], Array]] = {
    "": jnp.asarray,
    "log": jnp.exp,
    "log1p": jnp.expm1,
    "sqrt": jnp.square,
}
#: A shift stops just short of the least value that a scale allows.
_FORWARDS: dict[str, Callable[[Array], Array]] = {
    "": jnp.asarray,
    "log": lambda x: jnp.log(jnp.maximum(x, 1e-3 * x.mean().clip(1e-9))),
    "log1p": lambda x: jnp.log1p(jnp.maximum(x, 0)),
    "sqrt": lambda x: jnp.sqrt(jnp.maximum(x, 0)),
}


class Ticks(NamedTuple):
    """Short spans of age (the first axis), each ending in the move x ← g + F x + R ε."""

    time: Array  #: at its start
    length: Array
    looks: Array  #: whether people are screened at its start
    weight: Array  #: with `background`, each cause's `Risks` over it
    background: Array
    offset: Array
    transition: Array
    noise_root: Array
    carry: Array  #: takes the difference that treatment has made across the move


class Treatment(NamedTuple):
    """Arrays over the factors or the causes, in standardised units, with a last axis of length 1."""

    above: Array
    below: Array
    amount: Array  #: in the user's units, a shift is this plus `rate` times the value when found
    rate: Array
    sustained: Array
    fixed: Array  #: whether the factor is set to `value`
    value: Array
    reduction: Array
    floor: Array
    phase_in: Array
    held: Array  #: discrete time: x keeps its value through a tick


class Sums(NamedTuple):
    """Averages over the paths, weighted by the chance of being alive at a tick's start: (ticks, 2 arms, ...)."""

    alive: Array
    deaths: Array  #: (causes,)
    first: Array  #: of the factors at the tick's start, in the user's units
    second: Array  #: of their products
    treated: Array  #: (2,): under treatment, and starting it


@compiled("scales")
def walk(
    ticks: Ticks,
    form: HazardForm,
    treatment: Treatment,
    units: Units,
    start: Array,
    noise: Array,
    scales: tuple[str, ...],
) -> Sums:
    """Follow paths from `start` (n, paths) with `noise` (ticks, n, paths). Arm 0 is untreated.

    `scales` names each factor's transform, if it has one.
    """
    t, paths = treatment, start.shape[1]

    center, scale = units.center[:, None], units.scale[:, None]

    def users(x: Array) -> Array:
        return jnp.stack([_INVERSES[name](part) for name, part in zip(scales, center + scale * x, strict=True)])

    def shift_of(x: Array) -> Array:
        own = users(x)
        moved = [_FORWARDS[name](part) for name, part in zip(scales, (1 + t.rate) * own + t.amount, strict=True)]
        return jnp.where((t.rate != 0) | (t.amount != 0), (jnp.stack(moved) - center) / scale - x, 0)

    def pinned(x: Array, difference: Array, goal: Array, strength: Array) -> Array:
        return jnp.where(t.fixed, strength * (t.value - x), jnp.where(t.sustained, strength * goal, difference))

    def below_floor(x: Array, alive: Array) -> Array:
        return jnp.maximum(t.floor - (x @ alive / alive.sum())[:, None], 0)

    def floored(x: Array, difference: Array, alive: Array, found: Array) -> tuple[Array, Array]:
        """Each arm's mean raised to its floor. In the second arm, those who are treated make up for it."""
        lift, treated = below_floor(x, alive[0]), jnp.isfinite(found)
        free, share = treated & ~t.fixed, jnp.maximum(treated @ alive[1] / alive[1].sum(), 1e-9)
        x, difference = x + lift, difference - lift * (free & ~t.sustained)
        return x, difference + free * below_floor(x + difference, alive[1]) / share

    def advance(state: tuple[Array, ...], inputs: tuple[Ticks, Array]) -> tuple[tuple[Array, ...], Sums]:
        (x, difference, goal, found, before, alive), (tick, draw) = state, inputs
        x, difference = floored(x, difference, alive, found)
        starts = tick.looks & jnp.isinf(found) & ((x > t.above) | (x < t.below)).any(0)
        found = jnp.where(starts, tick.time, found)
        goal = jnp.where(starts, shift_of(x), goal)
        strength = jnp.clip((tick.time + tick.length / 2 - found) / t.phase_in, 0, 1)
        difference = pinned(x, difference + (strength - before) * goal, goal, strength)
        x, difference = floored(x, difference, alive, found)
        moved = tick.offset[:, None] + tick.transition @ x + tick.noise_root @ draw
        moved, carried = floored(moved, pinned(moved, tick.carry @ difference, goal, strength), alive, found)

        first = jnp.stack([x, x + difference])
        last = jnp.where(t.held, first, jnp.stack([moved, moved + carried]))
        risks = jax.vmap(Risks(tick.weight[:, None], form, tick.background[:, None]).at)
        hazards = (risks(first) + risks(last)) / 2
        hazards = hazards.at[1].multiply(1 - strength * t.reduction)
        total = hazards.sum(1)
        dying = alive * jnp.where(jnp.abs(total) > 1e-12, -jnp.expm1(-total) / total, 1)
        own = jax.vmap(users)(first)
        sums = Sums(
            alive.mean(1),
            (dying[:, None] * hazards).mean(-1),
            (own * alive[:, None]).mean(-1),
            (own * alive[:, None]) @ own.swapaxes(1, 2) / paths,
            (alive[:, None] * jnp.stack([jnp.isfinite(found), starts])).mean(-1),
        )
        return (moved, carried, goal, found, strength, alive * jnp.exp(-total)), sums

    none = jnp.zeros_like(start)
    state = start, none, none, jnp.full(paths, jnp.inf), jnp.zeros(paths), jnp.ones((2, paths))
    return jax.lax.scan(advance, state, (ticks, noise))[1]
