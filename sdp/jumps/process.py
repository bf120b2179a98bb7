"""The jump process as the packages work with it, and the keys of its file."""

import dataclasses
from dataclasses import dataclass

import jax
import numpy as np

from sdp._io.documents import Keys, Section, validate
from sdp._numerics.arrays import Floats
from sdp.base.covariates import Covariates
from sdp.base.origin import Origin, Uncertainty, provenance
from sdp.base.shares import require_classes
from sdp.base.states import Start, StartFile, require_no_state
from sdp.errors import InputError, context, position
from sdp.gaussian.hazards.forms import FORMS, USUAL
from sdp.gaussian.process import Process
from sdp.tables import draws

_SHARED = ("factors", "reference_age", "hazard", "transforms", "covariates", "floors", "measurement_variance")


class _State(Section):
    entry: Keys
    dynamics: Keys = {}
    causes: Keys


class _JumpFile(Section):
    description: str = ""
    factors: object
    reference_age: object
    hazard: object = USUAL
    transforms: object = {}
    covariates: object = {}
    floors: object = {}
    measurement_variance: object = None
    active: list[str] | None = None
    start: StartFile | None = None
    states: dict[str, _State]
    fit: Origin | None = None
    uncertainty: Uncertainty | None = None


@dataclass(frozen=True, eq=False)
class JumpProcess:
    """The definition of a `JumpModel`."""

    states: tuple[str, ...]
    active: tuple[str, ...]  #: the states that count as healthy life
    #: Each state's model, all with the same draws. Their causes are the states, and then the causes of death.
    models: tuple[Process, ...]
    start: Start
    start_root: Floats
    description: str = ""
    origin: Origin | None = None
    state: Floats | None = None

    @property
    def factors(self) -> tuple[str, ...]:
        return self.models[0].factors

    @property
    def causes(self) -> tuple[str, ...]:
        return self.models[0].causes[len(self.states) :]

    @property
    def covariates(self) -> Covariates:
        return self.models[0].covariates

    def shares(self, ages: Floats) -> Floats:
        shares = self.start.at(draws.around(self.start.shares.ravel(), self.start_root), ages)
        return shares if self.state is None else 0 * shares + self.state[:, None]

    def names(self) -> list[str]:
        own = [f"states.{state}.{name}" for state in self.states for name in self.models[0].layout.names]
        return [*own, *self.start.names(self.states)]

    def body(self) -> Keys:
        require_no_state(self.state)
        bodies, states = [model.body() for model in self.models], {}
        for name, model, body in zip(self.states, self.models, bodies, strict=True):
            causes = {to: keys for to, keys in body["causes"].items() if model.can_strike(to)}
            states[name] = {"entry": body["entry"], "dynamics": body["dynamics"], "causes": causes}
        head = {"description": self.description, **{key: bodies[0][key] for key in _SHARED if key in bodies[0]}}
        head |= {"active": list(self.active), "start": self.start.written(self.states), "states": states}
        return head | provenance(
            self.origin, self.names(), np.vstack([*(model.root for model in self.models), self.start_root])
        )

    @classmethod
    def from_body(cls, body: Keys) -> "JumpProcess":
        file = validate(_JumpFile, body)
        states = tuple(file.states)
        require_classes(states)
        targets = [*states, *(to for own in file.states.values() for to in own.causes)]
        position(str(file.hazard), list(FORMS), "form of the 'hazard'")
        none = FORMS[str(file.hazard)].nearly_flat(np.zeros(1), 1)
        ways = {to: {"theta": 0, "constant": float(jax.tree.leaves(none)[0][0])} for to in targets}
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
                models.append(dataclasses.replace(Process.from_body(keys), origin=file.fit))
        head = states, tuple(file.active or states[:1])
        model = cls(*head, tuple(models), Start.read(file.start, states), np.zeros(0), file.description, file.fit)
        *roots, last = np.split(
            Uncertainty.root_of(file.uncertainty, model.names()),
            len(models[0].layout) * np.arange(1, len(states) + 1),
        )
        drawn = tuple(dataclasses.replace(one, root=root) for one, root in zip(models, roots, strict=True))
        return dataclasses.replace(model, models=drawn, start_root=last)
