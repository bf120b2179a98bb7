"""Where a life table's people start: a share in each living state, which may change with the age at the start."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from sdp._io.documents import Keys, Section
from sdp._numerics.arrays import Floats, array_module
from sdp._numerics.bernstein import bernstein
from sdp.base.origin import Range
from sdp.base.shares import shares
from sdp.errors import InputError, position

#: One state by its name, or a share in each of several.
State = str | Mapping[str, float]


class StartFile(Section):
    """The key `start`. A state's list holds the terms of a Bernstein polynomial over `ages`."""

    shares: dict[str, float | list[float]]
    ages: Range | None = None


class Start(NamedTuple):
    shares: Floats  #: (terms, states)
    ages: tuple[float, float] = (0.0, 0.0)

    @classmethod
    def read(cls, file: StartFile | None, states: Sequence[str]) -> "Start":
        """By default everyone starts in the first state."""
        if file is None:
            return cls(np.eye(len(states))[:1])
        terms = max((np.size(value) for value in file.shares.values()), default=1)
        if any(np.size(value) not in (1, terms) for value in file.shares.values()) or (terms > 1 and not file.ages):
            raise InputError(
                "Lists in 'start.shares' need one length, and 'start.ages': the first and last that they span."
            )
        for name in file.shares:
            position(name, states, "state in 'start.shares':")
        table = np.transpose([np.broadcast_to(file.shares.get(name, 0.0), terms) for name in states])
        first, last = file.ages or (0.0, 0.0)
        return cls(shares(table, table.shape, "start.shares"), (first, last))

    def written(self, states: Sequence[str]) -> Keys:
        if len(self.shares) == 1:
            return {"shares": dict(zip(states, self.shares[0].tolist(), strict=True))}
        return {"shares": dict(zip(states, self.shares.T.tolist(), strict=True)), "ages": list(self.ages)}

    def names(self, states: Sequence[str]) -> list[str]:
        return [f"start.shares.{name}[{k + 1}]" for k in range(len(self.shares)) for name in states]

    def at(self, lanes: Floats, ages: Floats) -> Floats:
        """The shares (ages, states, lanes), from `lanes` of the flattened terms."""
        weights = bernstein(ages, self.ages, len(self.shares)).T
        return array_module(ages).tensordot(weights, lanes.reshape(*self.shares.shape, -1), 1)


def shares_of(state: State, states: Sequence[str]) -> Floats:
    given = {state: 1.0} if isinstance(state, str) else state
    for name in given:
        position(name, states, "state")
    return shares([given.get(name, 0.0) for name in states], (len(states),), "state")


def ends_of(move: str, states: Sequence[str], causes: Sequence[str]) -> tuple[int, int]:
    """The positions of "a -> b" among the living `states`, and among those followed by the `causes` of death."""
    source, arrow, target = (part.strip() for part in move.partition("->"))
    if not arrow or source == target:
        raise InputError(
            f"Cannot read the transition '{move}'. Name a move from one state to another, as in \"a -> b\"."
        )
    return position(source, states, f"living state in '{move}':"), position(
        target, [*states, *causes], f"state in '{move}':"
    )


def require_no_state(state: Floats | None) -> None:
    if state is not None:
        raise InputError("A model file keeps no starting state. Save the model from before `starting_in`.")
