"""Compartments: living states, causes of death, and the moves between them (Tolley and Manton, II to V)."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from sdp import intervals
from sdp.actuarial.cash_flow import amounts_at
from sdp.arrays import Floats, Integers
from sdp.cells import Cells
from sdp.covariates import Covariates, coded, described, references, terms
from sdp.documents import validate
from sdp.errors import InputError, listing, position, require_number, warn
from sdp.follow_up import FollowUp
from sdp.life_table import LAST_AGE
from sdp.model import Origin, Uncertainty
from sdp.mortality import Mortality
from sdp.multistate import simulation, tables
from sdp.multistate.file import MultistateFile
from sdp.multistate.start import Start, State, ends_of, shares_of
from sdp.scenario import Scenario, transition_multipliers
from sdp.shares import require_classes


class Move(NamedTuple):
    name: str
    source: int
    target: int  #: among the states, and then the causes
    by_age: dict[float, float] | None = None  #: multiplies its level


@dataclass(frozen=True, eq=False, repr=False)
class MultistateModel(Mortality):
    """Each move has the rate level × exp(θ s + γᵀz), with s the age less the reference age and z the covariates.

    With a `step`, that is instead the chance of the move within so many years.
    """

    kind: ClassVar[str] = "multistate"
    _scenario_keys: ClassVar[tuple[str, ...]] = ("transitions", "mortality")

    states: tuple[str, ...]  #: the living ones
    _causes: tuple[str, ...]
    active: tuple[str, ...]  #: the states that count as healthy life
    reference_age: float
    _moves: tuple[Move, ...]
    _coefficients: Floats  #: (moves, 2 + terms): the level, θ and γ
    _start: Start
    _root: Floats  #: (entries, draws), for the coefficients and then the start
    step: float | None = None
    _covariates: Covariates = field(default_factory=dict)
    description: str = ""
    _origin: Origin | None = None
    _state: Floats | None = None

    @property
    def causes(self) -> tuple[str, ...]:
        return self._causes

    @property
    def covariates(self) -> dict[str, Any]:
        """Each covariate's value for the reference person, whom the model describes unless `given` others."""
        return references(self._covariates)

    def __repr__(self) -> str:
        return f"<MultistateModel of {listing(self.states)}; causes {listing(self.causes)}>"

    def starting_in(self, state: State) -> "MultistateModel":
        """The same model, with life tables for someone who starts in `state`, not for the population."""
        return dataclasses.replace(self, _state=shares_of(state, self.states))

    def given(self, covariates: Mapping[str, Any]) -> "MultistateModel":
        """The model of someone with these `covariates` for life. The rest keep their reference values."""
        if not (values := references(self._covariates, covariates)):
            return self
        lanes, start = self._lanes()
        z = coded(self._covariates, np.array([list(values.values())], dtype=object))
        own = np.stack([lanes[:, 0] * np.exp((lanes[:, 2:] * z).sum(1)), lanes[:, 1]], axis=1)
        root = intervals.deviations(np.vstack([*own, start]))
        about = f"{self.description} For {described(values)}.".strip()
        return dataclasses.replace(self, _coefficients=own[..., 0], _root=root, _covariates={}, description=about)

    def rates(self, age: float) -> pd.DataFrame:
        """Each `transition`'s `rate` a year at `age`, or its chance in a step; from a fit, with 95 % limits."""
        values = self._values(np.array([require_number("The age", age, 0, LAST_AGE)]))[0]
        name = "rate" if self.step is None else "probability"
        return pd.DataFrame(
            {"transition": [move.name for move in self._moves], **intervals.columns(name, values, "log")}
        )

    def summary(self) -> pd.DataFrame:
        """One row a coefficient, named as in the model file. A rate's limits are symmetric in its logarithm."""
        table = intervals.summary(self._names(), self._vector(), self._root)
        if self._root.size:
            levels = np.arange(len(self._moves)) * self._coefficients.shape[1]
            table.loc[levels, ["lower", "upper"]] = np.transpose(intervals.bounds(self._lanes()[0][:, 0], "log"))
        shown = ((self._vector() != 0) | self._root.any(axis=1))[: self._coefficients.size]
        rows: list[dict[Any, Any]] = []
        for k in np.flatnonzero(shown):
            move, column = divmod(k, self._coefficients.shape[1])
            row, by_age = table.iloc[k].to_dict(), None if column else self._moves[move].by_age
            rows += [
                row | {"parameter": f"{row['parameter']}[{age:g}]", "estimate": row["estimate"] * value}
                for age, value in (by_age or {}).items()
            ] or [row]
        return pd.DataFrame(rows)

    def simulate(
        self,
        people: int,
        *,
        seed: int = 0,
        entry_ages: tuple[float, float] = (65, 90),
        follow_up: float = 8,
        visit_interval: float | None = None,
        missing_share: float = 0,
    ) -> pd.DataFrame:
        """A synthetic panel in the cohort layout, with a `state` every `visit_interval` years (by default 2)."""
        if self.step is not None:
            raise InputError("Only a model of rates can be simulated, and this one has a 'step'. Give it rates.")
        self._warn_of_origin()
        study = FollowUp.of(None, people, seed, entry_ages, follow_up, visit_interval or 2, missing_share)
        self._require_mortality(study.youngest)
        return simulation.panel(self, study).assign(**self.covariates)

    @property
    def _ends(self) -> tuple[Integers, Integers]:
        return np.array([move.source for move in self._moves]), np.array([move.target for move in self._moves])

    def _vector(self) -> Floats:
        return np.append(self._coefficients, self._start.shares)

    def _lanes(self) -> tuple[Floats, Floats]:
        """The coefficients and the start, with their draws."""
        own, start = np.split(intervals.draws(self._vector(), self._root), [self._coefficients.size])
        return own.reshape(*self._coefficients.shape, -1), start

    def _shares(self, ages: Floats) -> Floats:
        """Those who start in each state (ages, states, lanes)."""
        shares = self._start.at(self._lanes()[1], ages)
        return shares if self._state is None else 0 * shares + self._state[:, None]

    def _values(self, ages: Floats, *, draws: bool = True) -> Floats:
        """Each move's rate or chance (ages, moves, lanes). Past the life table's last age they stay as they are."""
        lanes = self._lanes()[0] if draws else self._coefficients[..., None]
        ages = np.minimum(ages, LAST_AGE)
        steps = np.transpose([amounts_at(move.by_age or 1.0, ages) for move in self._moves])[..., None]
        return steps * lanes[:, 0] * np.exp(lanes[:, 1] * (ages[:, None, None] - self.reference_age))

    def _names(self) -> list[str]:
        keys = [
            "rate" if self.step is None else "probability",
            "theta",
            *(f"effects[{t}]" for t in terms(self._covariates)),
        ]
        return [
            *(f"transitions.{move.name}.{key}" for move in self._moves for key in keys),
            *self._start.names(self.states),
        ]

    def _warn_of_origin(self, start_age: float | None = None) -> None:
        super()._warn_of_origin(start_age if self._state is None else None)
        if self._covariates and start_age is not None:
            warn(f"These results are for someone with {described(self.covariates)}. Choose others with `given`.")

    def _require_mortality(self, age: float) -> None:
        """Refuse an age before all of a state's rates of death begin."""
        for k, state in enumerate(self.states):
            firsts = [min(m.by_age or [0]) for m in self._moves if m.source == k and m.target >= len(self.states)]
            if age < min(firsts, default=0):
                raise InputError(
                    f"Deaths from '{state}' are given only from age {min(firsts):g}. Start there, or add younger ages."
                )

    def _check_scenario(self, scenario: Scenario, ages: Floats) -> None:
        super()._check_scenario(scenario, ages)
        transition_multipliers(scenario, self.states, self.causes)

    def _follow(self, ages: Floats, scenarios: Sequence[Scenario], /) -> list[Cells]:
        return [tables.follow(self, ages, scenario) for scenario in scenarios]

    def _body(self) -> dict[str, Any]:
        body: dict[str, Any] = {"description": self.description} if self.description else {}
        body |= {"states": list(self.states), "causes": list(self.causes), "active": list(self.active)}
        body |= {"reference_age": self.reference_age} | ({"step": self.step} if self.step else {})
        if self._covariates:
            body["covariates"] = {name: own.model_dump(exclude_none=True) for name, own in self._covariates.items()}
        body |= {"start": self._start.written(self.states), "transitions": {}}
        for move, (level, theta, *effects) in zip(self._moves, self._coefficients.tolist(), strict=True):
            level = {str(age): level * value for age, value in move.by_age.items()} if move.by_age else level
            keys = {"rate" if self.step is None else "probability": level, "theta": theta}
            body["transitions"][move.name] = keys | ({"effects": effects} if effects else {})
        return body | self._provenance(self._names(), self._root)

    @classmethod
    def _from_body(cls, body: dict[str, Any]) -> "MultistateModel":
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
        head = tuple(file.states), tuple(file.causes), tuple(file.active or file.states[:1]), file.reference_age
        about = file.step, file.covariates, file.description, file.fit
        model = cls(*head, tuple(moves), np.array(rows), Start.read(file.start, file.states), np.zeros(0), *about)
        return dataclasses.replace(model, _root=Uncertainty.root_of(file.uncertainty, model._names()))
