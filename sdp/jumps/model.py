"""The jump process: a Gaussian model in each living state, with quadratic rates of moving between them."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from sdp.base.covariates import references
from sdp.base.follow_up import FollowUp
from sdp.base.mortality import Mortality
from sdp.base.origin import warn_of_origin
from sdp.base.states import State, shares_of
from sdp.errors import listing
from sdp.facade import Shown
from sdp.gaussian import risks
from sdp.gaussian.process import Process
from sdp.jumps.process import JumpProcess
from sdp.jumps.simulation import simulate_jumps
from sdp.jumps.tables import JumpLaw


class JumpModel(Mortality[JumpProcess]):
    """Risk factors that drive both death and the moves between states of health, such as the onset of a disease."""

    kind = "jump"
    states = Shown[tuple[str, ...]]()
    active = Shown[tuple[str, ...]]()  #: the states that count as healthy life
    factors = Shown[tuple[str, ...]]()

    @property
    def covariates(self) -> dict[str, str | float]:
        """Each covariate's value for the reference person, whom the model describes unless `given` others."""
        return references(self._inner.covariates)

    @property
    def _law(self) -> JumpLaw:
        return JumpLaw(self._inner)

    def __repr__(self) -> str:
        return f"<JumpModel of {listing(self.factors)} in {listing(self.states)}; causes {listing(self.causes)}>"

    def starting_in(self, state: State) -> "JumpModel":
        """The same model, with life tables for those who start in `state`, not for the population."""
        return JumpModel(replace(self._inner, state=shares_of(state, self.states)))

    def given(self, covariates: Mapping[str, object]) -> "JumpModel":
        """The model of someone with these `covariates` for life. The rest keep their reference values."""
        return JumpModel(replace(self._inner, models=tuple(model.given(covariates) for model in self._inner.models)))

    def with_floors(self, floors: Mapping[str, float]) -> "JumpModel":
        """As `GaussianModel.with_floors`, in every state."""
        return JumpModel(replace(self._inner, models=tuple(model.with_floors(floors) for model in self._inner.models)))

    def risk_summary(self) -> pd.DataFrame:
        """`GaussianModel.risk_summary` for each `state`. Its `cause` is a cause of death or another state."""
        table = pd.concat(
            {name: risks.summary(model) for name, model in zip(self.states, self._inner.models, strict=True)},
            names=["state"],
        )
        table, models = (
            table.reset_index(0).reset_index(drop=True),
            dict(zip(self.states, self._inner.models, strict=True)),
        )
        possible = np.array(
            [models[state].can_strike(way) for state, way in zip(table["state"], table["cause"], strict=True)]
        )
        return table[possible & (table["estimate"].abs() > 1e-200)].reset_index(drop=True)

    def summary(self) -> pd.DataFrame:
        """Each state's coefficients, as in `GaussianModel.summary`."""
        tables = [_of_open_ways(model) for model in self._inner.models]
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
        warn_of_origin(self._inner.origin)
        study = FollowUp.of(None, people, seed, entry_ages, follow_up, visit_interval, missing_share)
        return simulate_jumps(self._inner, study).assign(**self._inner.models[0].person)


def _of_open_ways(model: Process) -> pd.DataFrame:
    """A state's summary, without the jumps and the causes that cannot happen in it."""
    table, closed = model.summary(), tuple(f"causes.{cause}." for cause in model.causes if not model.can_strike(cause))
    return table[~table["parameter"].str.startswith(closed)]
