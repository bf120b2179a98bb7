"""Individual lives: each person's factors and death, drawn tick by tick."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from sdp._numerics.arrays import Array
from sdp._numerics.compilation import compiled
from sdp._numerics.small_matrices import matvec
from sdp.gaussian.equations.parameters import Parameters


class Ticks(NamedTuple):
    """A grid of ages, and the move x ← g + F x + R ε at the end of each of its ticks (the last axis)."""

    start: Array  #: s at the first tick
    tick: Array  #: in years
    offset: Array
    transition: Array
    noise_root: Array
    period: Array  #: the move is made on every so many ticks of a person's own time
    held: Array  #: discrete time: x keeps its value through a tick


class Paths(NamedTuple):
    """The state of each person (the last axis)."""

    factors: Array
    reserve: Array  #: the cumulative hazard that is left before death
    death: Array  #: ticks from entry to death; infinite while alive
    cause: Array
    visit: Array  #: the number of the next visit
    seen: Array  #: (visits + 1, n): the true factors at each visit


@compiled()
def live(p: Parameters, grid: Ticks, key: Array, start: Array, entry: Array, visits: Array, ticks: Array) -> Paths:
    """Follow people with the factors `start` from the ticks `entry`, for `ticks` ticks.

    `visits` (visits + 1, people) counts ticks from entry, and its last row is never reached. The
    factors move exactly; the hazard of a tick is the mean of that at its first and its last factors.
    """
    size, people = start.shape
    everyone = jnp.arange(people)
    path_key, reserve_key, cause_key = jax.random.split(key, 3)
    lot = jax.random.uniform(cause_key, (people,))

    def advance(k: Array, now: Paths) -> Paths:
        seen = now.seen.at[now.visit, :, everyone].set(now.factors.T)
        at = entry + k
        noise = jax.random.normal(jax.random.fold_in(path_key, k), (size, people))
        moved = grid.offset[..., at] + matvec(grid.transition[..., at], now.factors)
        moved = jnp.where((k + 1) % grid.period == 0, moved + matvec(grid.noise_root[..., at], noise), now.factors)

        hazards = p.risks_over(grid.start + at * grid.tick, grid.tick)
        ends = now.factors, jnp.where(grid.held, now.factors, moved)
        by_cause = jnp.cumsum(jnp.maximum(hazards.at(ends[0]) + hazards.at(ends[1]), 0) / 2, axis=0)
        total = by_cause[-1]
        dies = jnp.isinf(now.death) & (total > now.reserve)
        return Paths(
            moved,
            now.reserve - total,
            jnp.where(dies, k + now.reserve / total, now.death),
            jnp.where(dies, (by_cause < lot * total).sum(0), now.cause),
            now.visit + (visits[now.visit, everyone] == k),
            seen,
        )

    none = jnp.zeros(people, dtype=int)
    reserve = jax.random.exponential(reserve_key, (people,))
    lives = Paths(start, reserve, jnp.full(people, jnp.inf), none, none, jnp.zeros((len(visits), size, people)))
    return jax.lax.fori_loop(0, ticks, advance, lives)
