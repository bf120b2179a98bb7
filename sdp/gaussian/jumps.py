"""The jump process: a Gaussian model in each living state, with quadratic rates of moving between them."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from sdp import intervals
from sdp.arrays import Floats
from sdp.cells import Cells
from sdp.documents import Section, validate
from sdp.errors import InputError, context, listing, position
from sdp.follow_up import FollowUp
from sdp.gaussian import jump_tables, scenarios, transforms
from sdp.gaussian.model import GaussianModel
from sdp.model import Origin, Uncertainty
from sdp.mortality import Mortality
from sdp.multistate.start import Start, StartFile, State, shares_of
from sdp.scenario import NOTHING, Scenario, transition_multipliers
from sdp.shares import require_classes

_SHARED = ("factors", "reference_age", "transforms", "floors", "measurement_variance")


class _State(Section):
    entry: dict[str, Any]
    dynamics: dict[str, Any] = {}
    causes: dict[str, Any]


class _JumpFile(Section):
    description: str = ""
    factors: Any
    reference_age: Any
    transforms: Any = {}
    floors: Any = {}
    measurement_variance: Any = None
    active: list[str] | None = None
    start: StartFile | None = None
    states: dict[str, _State]
    fit: Origin | None = None
    uncertainty: Uncertainty | None = None


@dataclass(frozen=True, eq=False, repr=False)
class JumpModel(Mortality):
    """Risk factors that drive both death and the moves between states of health, such as the onset of a disease."""

    kind: ClassVar[str] = "jump"
    _scenario_keys: ClassVar[tuple[str, ...]] = (
        *("hold_mean", "scale_spread", "set", "shift", "shift_percent", "sustained"),
        *("transitions", "mortality"),
    )

    states: tuple[str, ...]
    active: tuple[str, ...]  #: the states that count as healthy life
    #: Each state's model, all with the same draws. Their causes are the states, and then the causes of death.
    _models: tuple[GaussianModel, ...]
    _start: Start
    _start_root: Floats
    description: str = ""
    _origin: Origin | None = None
    _state: Floats | None = None

    @property
    def factors(self) -> tuple[str, ...]:
        return self._models[0].factors

    @property
    def causes(self) -> tuple[str, ...]:
        return self._models[0].causes[len(self.states) :]

    def __repr__(self) -> str:
        return f"<JumpModel of {listing(self.factors)} in {listing(self.states)}; causes {listing(self.causes)}>"

    def starting_in(self, state: State) -> "JumpModel":
        """The same model, with life tables for those who start in `state`, not for the population."""
        return dataclasses.replace(self, _state=shares_of(state, self.states))

    def with_floors(self, floors: Mapping[str, float]) -> "JumpModel":
        """As `GaussianModel.with_floors`, in every state."""
        return dataclasses.replace(self, _models=tuple(model.with_floors(floors) for model in self._models))

    def risk_summary(self) -> pd.DataFrame:
        """`GaussianModel.risk_summary` for each `state`. Its `cause` is a cause of death or another state."""
        table = pd.concat(
            {name: model.risk_summary() for name, model in zip(self.states, self._models, strict=True)}, names=["state"]
        )
        return table[table["estimate"] != 0].reset_index(0).reset_index(drop=True)

    def summary(self) -> pd.DataFrame:
        """Each state's coefficients, as in `GaussianModel.summary`."""
        tables = [model.summary() for model in self._models]
        named = [
            table.assign(parameter=f"states.{name}." + table["parameter"])
            for name, table in zip(self.states, tables, strict=True)
        ]
        return pd.concat(named, ignore_index=True)

    def simulate(
        self,
        people: int,
        *,
        seed: int = 0,
        entry_ages: tuple[float, float] = (30, 70),
        follow_up: float = 24,
        visit_interval: float | None = None,
        missing_share: float = 0,
    ) -> pd.DataFrame:
        """A synthetic cohort with a `state` on each row: one at each visit, and one without factors at each jump."""
        self._warn_of_origin()
        return jump_tables.simulate(
            self, FollowUp.of(None, people, seed, entry_ages, follow_up, visit_interval, missing_share)
        )

    def _shares(self, ages: Floats) -> Floats:
        shares = self._start.at(intervals.draws(self._start.shares.ravel(), self._start_root), ages)
        return shares if self._state is None else 0 * shares + self._state[:, None]

    def _check_scenario(self, scenario: Scenario, ages: Floats) -> None:
        super()._check_scenario(scenario, ages)
        scenarios.check(self._models[0], scenario)
        transition_multipliers(scenario, self.states, self.causes)
        if scenario.independent:
            raise InputError(
                "with jumps, causes always depend on one another through the states. Remove 'independent'."
            )

    def _follow(self, ages: Floats, given: Sequence[Scenario], /) -> list[Cells]:
        first, baseline = self._models[0], functools.partial(jump_tables.follow, self, scenario=NOTHING)
        followed = [jump_tables.follow(self, ages, scenarios.modelled(first, one, ages[0], baseline)) for one in given]
        return [transforms.restored(first.transforms, cells) for cells in followed]

    def _names(self) -> list[str]:
        own = [f"states.{state}.{name}" for state in self.states for name in self._models[0]._layout.names]
        return [*own, *self._start.names(self.states)]

    def _body(self) -> dict[str, Any]:
        bodies, states = [model._body() for model in self._models], {}
        for name, body in zip(self.states, bodies, strict=True):
            causes = {
                to: keys
                for to, keys in body["causes"].items()
                if keys["constant"] or np.any(keys["quadratic"]) or "background" in keys
            }
            states[name] = {"entry": body["entry"], "dynamics": body["dynamics"], "causes": causes}
        head = {"description": self.description, **{key: bodies[0][key] for key in _SHARED if key in bodies[0]}}
        head |= {"active": list(self.active), "start": self._start.written(self.states), "states": states}
        return head | self._provenance(
            self._names(), np.vstack([*(model._root for model in self._models), self._start_root])
        )

    @classmethod
    def _from_body(cls, body: dict[str, Any]) -> "JumpModel":
        file = validate(_JumpFile, body)
        states = tuple(file.states)
        require_classes(states)
        targets = [*states, *(to for own in file.states.values() for to in own.causes)]
        ways = {to: {"theta": 0, "constant": 0} for to in targets}
        if len(ways) == len(states):
            raise InputError("No state has a cause of death. Add one under 'causes', by a name that no state has.")
        for name in file.active or ():
            position(name, states, "state in 'active':")
        models = []
        for name, own in file.states.items():
            with context(f"State '{name}'"):
                if name in own.causes or "step" in own.dynamics:
                    raise InputError("it cannot jump to itself, or have a discrete 'step'. Remove that.")
                keys = {key: getattr(file, key) for key in _SHARED} | own.model_dump() | {"causes": ways | own.causes}
                models.append(dataclasses.replace(GaussianModel._from_body(keys), _origin=file.fit))
        head = states, tuple(file.active or states[:1])
        model = cls(*head, tuple(models), Start.read(file.start, states), np.zeros(0), file.description, file.fit)
        *roots, last = np.split(
            Uncertainty.root_of(file.uncertainty, model._names()),
            len(models[0]._layout) * np.arange(1, len(states) + 1),
        )
        drawn = tuple(dataclasses.replace(one, _root=root) for one, root in zip(models, roots, strict=True))
        return dataclasses.replace(model, _models=drawn, _start_root=last)
