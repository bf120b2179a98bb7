"""The multistate model as the packages work with it."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from sdp._io.documents import Keys, validate
from sdp._numerics.arrays import Array, Floats, Integers, array_module
from sdp.base.amounts import amounts_at
from sdp.base.covariates import Covariates, coded, described, references, terms
from sdp.base.origin import Origin, Uncertainty, provenance
from sdp.base.shares import require_classes
from sdp.base.states import Start, ends_of, require_no_state
from sdp.errors import InputError, position
from sdp.multistate.equations import MoveRates
from sdp.multistate.file import MultistateFile, require_consistent
from sdp.tables import draws
from sdp.tables.clock import LAST_AGE, ClockName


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


class Misreading(NamedTuple):
    """One living state recorded as another."""

    name: str
    true: int
    recorded: int
    chance: float


@dataclass(frozen=True, eq=False)
class Compartments:
    """The definition of a `MultistateModel`."""

    states: tuple[str, ...]  #: the living ones
    causes: tuple[str, ...]
    active: tuple[str, ...]  #: the states that count as healthy life
    reference_age: float
    moves: tuple[Move, ...]
    coefficients: Floats  #: (moves, columns): the level, θ, the `effects`, the `curve`, and any `at_onset`
    start: Start
    root: Floats  #: (entries, draws), for the coefficients, the start and the misreadings
    step: float | None = None
    covariates: Covariates = field(default_factory=dict)
    description: str = ""
    origin: Origin | None = None
    state: Floats | None = None
    misread: tuple[Misreading, ...] = ()
    curve_span: tuple[float, float] | None = None  #: the ages between which log rates bend
    #: The years in which half of a move's `at_onset` wears off. Rates then depend on the time spent in a state.
    half_life: float | None = None
    clock: ClockName = "age"
    horizon: float = LAST_AGE  #: the last row of a life table, from which rates are held
    chosen: Keys = field(default_factory=dict)  #: the covariates that `given` has fixed

    @property
    def effects(self) -> slice:
        """The columns of the `coefficients` that the covariates' terms have."""
        return slice(2, 2 + len(terms(self.covariates)))

    @property
    def curve(self) -> slice:
        return slice(self.effects.stop, self.coefficients.shape[1] - bool(self.half_life))

    @property
    def ends(self) -> tuple[Integers, Integers]:
        return np.array([move.source for move in self.moves]), np.array([move.target for move in self.moves])

    def vector(self) -> Floats:
        return np.concatenate(
            [self.coefficients.ravel(), self.start.shares.ravel(), [one.chance for one in self.misread]]
        )

    def lanes(self) -> tuple[Floats, Floats]:
        """The coefficients and the start, with their draws."""
        sizes = np.cumsum([self.coefficients.size, self.start.shares.size])
        own, start, _ = np.split(draws.around(self.vector(), self.root), sizes)
        return own.reshape(*self.coefficients.shape, -1), start

    def recording(self) -> Floats:
        """The chance (true, recorded) that a visit records each state."""
        chances = np.zeros((len(self.states),) * 2)
        for one in self.misread:
            chances[one.true, one.recorded] = one.chance
        return chances + np.diag(1 - chances.sum(1))

    def given(self, covariates: Mapping[str, object]) -> "Compartments":
        if not (values := references(self.covariates, covariates)):
            return self
        lanes, z = self.lanes()[0], coded(self.covariates, np.array([list(values.values())], dtype=object))
        lanes[:, 0] *= np.exp((lanes[:, self.effects] * z).sum(1))
        own = np.delete(lanes, self.effects, axis=1)
        root = np.vstack([draws.deviations(own.reshape(-1, own.shape[-1])), self.root[self.coefficients.size :]])
        about = f"{self.description} For {described(values)}.".strip()
        return replace(self, coefficients=own[..., 0], root=root, covariates={}, description=about, chosen=values)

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
        lines = steps * coefficients[:, 0], coefficients[:, 1], self.reference_age
        return MoveRates(breaks, *lines, coefficients[:, self.curve], self.curve_span, self.horizon)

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
        columns = own[:, :2], own[np.array(leads), self.effects], own[:, self.effects.stop :]
        return array_module(own).hstack(columns), vector[size:]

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
            *(f"curve[{k + 1}]" for k in range(self.curve.stop - self.curve.start)),
            *["at_onset"] * bool(self.half_life),
        ]
        return [
            *(move.key(key) + key * (move.background and "[" in key) for move in self.moves for key in keys),
            *self.start.names(self.states),
            *(f"misread.{one.name}" for one in self.misread),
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
        body |= {"clock": self.clock, "horizon": self.horizon} if self.clock != "age" else {}
        body |= {"curve_span": list(self.curve_span)} if self.curve_span else {}
        body |= {"half_life": self.half_life} if self.half_life else {}
        if self.covariates:
            body["covariates"] = {name: own.model_dump(exclude_none=True) for name, own in self.covariates.items()}
        body |= {"start": self.start.written(self.states), "transitions": {}}
        for move, row in zip(self.moves, self.coefficients.tolist(), strict=True):
            level, theta = row[:2]
            if move.background:
                body["transitions"][move.name]["background"] = {"level": level, "theta": theta}
                continue
            level = {str(age): level * value for age, value in move.by_age.items()} if move.by_age else level
            keys = {"rate" if self.step is None else "probability": level, "theta": theta}
            more = {"effects": row[self.effects], "curve": row[self.curve], "at_onset": self.half_life and row[-1]}
            body["transitions"][move.name] = keys | {key: value for key, value in more.items() if value}
        body |= {"misread": {one.name: one.chance for one in self.misread}} if self.misread else {}
        return body | provenance(self.origin, self.names(), self.root)

    @classmethod
    def from_body(cls, body: Keys) -> "Compartments":
        file = validate(MultistateFile, body)
        require_consistent(file)
        require_classes([*file.states, *file.causes])
        for name in file.active or ():
            position(name, file.states, "state in 'active':")
        key, other = ("rate", "probability")[:: 1 if file.step is None else -1]
        moves: list[Move] = []
        rows, count = [], len(terms(file.covariates))
        bends = max(len(own.curve) for own in file.transitions.values())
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
            shape = [*own.curve, *[0] * (bends - len(own.curve)), *[own.at_onset] * bool(file.half_life)]
            rows.append([1.0 if isinstance(level, dict) else level, own.theta, *effects, *shape])
            if own.background:
                moves.append(Move(name, *ends, background=True))
                rows.append([own.background.level, own.background.theta, *effects, *[0] * bends])
        head = tuple(file.states), tuple(file.causes), tuple(file.active or file.states[:1]), file.reference_age
        about = file.step, file.covariates, file.description, file.fit
        model = cls(*head, tuple(moves), np.array(rows), Start.read(file.start, file.states), np.zeros(0), *about)
        span = (file.curve_span[0], file.curve_span[1]) if file.curve_span else None
        model = replace(model, curve_span=span, half_life=file.half_life, clock=file.clock, horizon=file.horizon)
        model = replace(model, misread=_misreadings(file))
        _require_last_state(model)
        return replace(model, root=Uncertainty.root_of(file.uncertainty, model.names()))


def _misreadings(file: MultistateFile) -> tuple[Misreading, ...]:
    found = tuple(Misreading(name, *ends_of(name, file.states, ()), chance) for name, chance in file.misread.items())
    for k, state in enumerate(file.states):
        if sum(one.chance for one in found if one.true == k) >= 1:
            raise InputError(f"In 'misread', the chances for '{state}' add up to 1 or more. Lower them.")
    return found


def _require_last_state(model: Compartments) -> None:
    """The time spent in a state is followed only for one that leads to nothing but death."""
    sources, targets = model.ends
    lasting = set(sources[model.coefficients[:, -1] != 0]) if model.half_life else set()
    if len(lasting) > 1 or any(targets[sources == state].min() < len(model.states) for state in lasting):
        raise InputError("'at_onset' is for the deaths from one state, which nobody leaves alive. Remove the others.")
