"""The multistate model as the packages work with it."""

import dataclasses
import itertools
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from sdp._io.documents import Keys, validate
from sdp._numerics.arrays import Array, Floats, Integers, array_module
from sdp.base.amounts import amounts_at
from sdp.base.covariates import Covariates, terms
from sdp.base.origin import Origin, Uncertainty, provenance
from sdp.base.shares import require_classes
from sdp.base.states import Start, ends_of, require_no_state
from sdp.errors import InputError, position
from sdp.multistate.equations import MoveRates
from sdp.multistate.file import MultistateFile
from sdp.tables import draws


class Move(NamedTuple):
    name: str
    source: int
    target: int  #: among the states, and then the causes
    by_age: dict[float, float] | None = None  #: multiplies its level
    background: bool = False  #: whether it is the Makeham term of the move before it, whose name and effects it has

    def key(self, name: str) -> str:
        """The path of one of its coefficients in the model file."""
        own = f"background.{name if name == 'theta' else 'level'}" if self.background else name
        return f"transitions.{self.name}.{own}"


@dataclass(frozen=True, eq=False)
class Compartments:
    """The definition of a `MultistateModel`."""

    states: tuple[str, ...]  #: the living ones
    causes: tuple[str, ...]
    active: tuple[str, ...]  #: the states that count as healthy life
    reference_age: float
    moves: tuple[Move, ...]
    coefficients: Floats  #: (moves, 2 + terms): the level, θ and γ
    start: Start
    root: Floats  #: (entries, draws), for the coefficients and then the start
    step: float | None = None
    covariates: Covariates = field(default_factory=dict)
    description: str = ""
    origin: Origin | None = None
    state: Floats | None = None

    @property
    def ends(self) -> tuple[Integers, Integers]:
        return np.array([move.source for move in self.moves]), np.array([move.target for move in self.moves])

    def vector(self) -> Floats:
        return np.append(self.coefficients, self.start.shares)

    def lanes(self) -> tuple[Floats, Floats]:
        """The coefficients and the start, with their draws."""
        own, start = np.split(draws.around(self.vector(), self.root), [self.coefficients.size])
        return own.reshape(*self.coefficients.shape, -1), start

    def shares(self, ages: Floats) -> Floats:
        """Those who start in each state (ages, states, lanes)."""
        shares = self.start.at(self.lanes()[1], ages)
        return shares if self.state is None else 0 * shares + self.state[:, None]

    def rates(self, coefficients: Array, by_age: Array | None = None) -> MoveRates:
        """From `coefficients` with lanes, and by default the model's own levels `by_age`, all moves' end to end."""
        tables = [move.by_age or {} for move in self.moves]
        by_age = self.levels_by_age() if by_age is None else by_age
        breaks = np.unique([age for table in tables for age in table])
        # Each move's level from each break on is an entry of 0, 1 and then `by_age`.
        numbers, ages = itertools.count(2), np.append(-1, breaks)
        places = np.transpose([amounts_at({age: next(numbers) for age in table} or 1, ages) for table in tables])
        steps = array_module(by_age).append(np.arange(2.0), by_age)[places][..., None]
        return MoveRates(breaks, steps * coefficients[:, 0], coefficients[:, 1], self.reference_age)

    def levels_by_age(self) -> Floats:
        return np.array([level for move in self.moves for level in (move.by_age or {}).values()])

    def split(self, vector: Array) -> tuple[Array, Array]:
        """The `coefficients` and the `levels_by_age` in the vector of `sdp.core`, where a level by age multiplies 1."""
        size = self.coefficients.size
        unit = np.outer([bool(move.by_age) for move in self.moves], np.arange(self.coefficients.shape[1]) == 0)
        own, leads = (
            vector[:size].reshape(unit.shape) + unit,
            [k - move.background for k, move in enumerate(self.moves)],
        )
        return array_module(own).hstack([own[:, :2], own[np.array(leads), 2:]]), vector[size:]

    def with_vector(self, vector: Floats) -> "Compartments":
        """The model with that vector, checked, and without intervals."""
        coefficients, by_age = self.split(vector)
        levels = iter(by_age.tolist())
        moves = [
            move._replace(by_age=move.by_age and {age: next(levels) for age in move.by_age}) for move in self.moves
        ]
        changed = replace(self, moves=tuple(moves), coefficients=coefficients, root=self.root[:, :0], state=None)
        return replace(self.from_body(changed.body()), state=self.state)

    def names(self) -> list[str]:
        keys = [
            "rate" if self.step is None else "probability",
            "theta",
            *(f"effects[{t}]" for t in terms(self.covariates)),
        ]
        return [
            *(move.key(key) + key * (move.background and "[" in key) for move in self.moves for key in keys),
            *self.start.names(self.states),
        ]

    def require_mortality(self, age: float) -> None:
        """Refuse an age before all of a state's rates of death begin."""
        for k, state in enumerate(self.states):
            firsts = [
                min(m.by_age or [0])
                for m in self.moves
                if m.source == k and m.target >= len(self.states) and not m.background
            ]
            if age < min(firsts, default=0):
                raise InputError(
                    f"Deaths from '{state}' are given only from age {min(firsts):g}. Start there, or add younger ages."
                )

    def body(self) -> Keys:
        require_no_state(self.state)
        body: Keys = {"description": self.description} if self.description else {}
        body |= {"states": list(self.states), "causes": list(self.causes), "active": list(self.active)}
        body |= {"reference_age": self.reference_age} | ({"step": self.step} if self.step else {})
        if self.covariates:
            body["covariates"] = {name: own.model_dump(exclude_none=True) for name, own in self.covariates.items()}
        body |= {"start": self.start.written(self.states), "transitions": {}}
        for move, (level, theta, *effects) in zip(self.moves, self.coefficients.tolist(), strict=True):
            if move.background:
                body["transitions"][move.name]["background"] = {"level": level, "theta": theta}
                continue
            level = {str(age): level * value for age, value in move.by_age.items()} if move.by_age else level
            keys = {"rate" if self.step is None else "probability": level, "theta": theta}
            body["transitions"][move.name] = keys | ({"effects": effects} if effects else {})
        return body | provenance(self.origin, self.names(), self.root)

    @classmethod
    def from_body(cls, body: Keys) -> "Compartments":
        file = validate(MultistateFile, body)
        require_classes([*file.states, *file.causes])
        for name in file.active or ():
            position(name, file.states, "state in 'active':")
        key, other = ("rate", "probability")[:: 1 if file.step is None else -1]
        moves: list[Move] = []
        rows, count = [], len(terms(file.covariates))
        for name, own in file.transitions.items():
            if (level := getattr(own, key)) in (None, {}) or getattr(own, other) is not None:
                raise InputError(
                    f"'transitions.{name}' needs a '{key}': a model has chances if it has a 'step', else rates."
                )
            if len(effects := own.effects or [0] * count) != count:
                raise InputError(
                    f"'transitions.{name}.effects' needs {count} numbers, one for each term of the 'covariates'."
                )
            ends = ends_of(name, file.states, file.causes)
            if ends in [move[1:3] for move in moves]:
                raise InputError(f"The transition '{name}' stands twice. Remove one.")
            moves.append(Move(name, *ends, level if isinstance(level, dict) else None))
            rows.append([1.0 if isinstance(level, dict) else level, own.theta, *effects])
            if own.background:
                moves.append(Move(name, *ends, background=True))
                rows.append([own.background.level, own.background.theta, *effects])
        head = tuple(file.states), tuple(file.causes), tuple(file.active or file.states[:1]), file.reference_age
        about = file.step, file.covariates, file.description, file.fit
        model = cls(*head, tuple(moves), np.array(rows), Start.read(file.start, file.states), np.zeros(0), *about)
        return dataclasses.replace(model, root=Uncertainty.root_of(file.uncertainty, model.names()))
