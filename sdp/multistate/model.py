"""Compartments: living states, causes of death, and the moves between them (Tolley and Manton, II to V)."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sdp.base.covariates import references
from sdp.base.follow_up import FollowUp
from sdp.base.mortality import Mortality
from sdp.base.origin import warn_of_origin
from sdp.base.states import State, shares_of
from sdp.errors import InputError, listing, require_number
from sdp.facade import Shown
from sdp.multistate.compartments import Compartments
from sdp.multistate.simulation import simulate_panel
from sdp.multistate.tables import MultistateLaw, chances_of_entering
from sdp.tables import draws
from sdp.tables.clock import LAST_AGE, ClockName
from sdp.tables.life_table import require_start_age

if TYPE_CHECKING:
    from sdp.base.coefficients import Coefficients


class MultistateModel(Mortality[Compartments]):
    """Each move has the rate level × exp(θ s + γᵀz), with s the age less the reference age and z the covariates.

    A move's `background` adds a second such term, as in Makeham's law. With a `step`, that is instead the chance of the
    move within so many years. A log rate may also bend with age, or be raised for a time after its state is entered.
    All results are for true states, whatever the chances that a visit misreads them.
    """

    kind = "multistate"
    states = Shown[tuple[str, ...]]()  #: the living ones
    active = Shown[tuple[str, ...]]()  #: the states that count as healthy life
    reference_age = Shown[float]()
    step = Shown[float | None]()
    clock = Shown[ClockName]()  #: "study" if its ages are years since entry

    @property
    def covariates(self) -> dict[str, str | float]:
        """Each covariate's value for the reference person, whom the model describes unless `given` others."""
        return references(self._inner.covariates)

    @property
    def coefficients(self) -> "Coefficients":
        """The moves' coefficients as a pytree, for `sdp.core` and `estimation.log_likelihood_function`."""
        # These import JAX, which a life table does without.
        from sdp.base.coefficients import coefficients_of
        from sdp.multistate.traceable import MultistateEquations

        return coefficients_of(MultistateEquations(self._inner))

    def with_coefficients(self, coefficients: Mapping[str, ArrayLike]) -> "MultistateModel":
        """The model with other `coefficients`, checked as a file's are. Once any has changed, it has no intervals."""
        from sdp.base.coefficients import checked_vector

        vector = checked_vector(self.coefficients, coefficients)
        if np.array_equal(vector, checked_vector(self.coefficients, {})):
            return self
        return MultistateModel(self._inner.with_vector(vector))

    @property
    def _law(self) -> MultistateLaw:
        return MultistateLaw(self._inner)

    def __repr__(self) -> str:
        return f"<MultistateModel of {listing(self.states)}; causes {listing(self.causes)}>"

    def starting_in(self, state: State) -> "MultistateModel":
        """The same model, with life tables for someone who starts in `state`, not for the population."""
        return MultistateModel(replace(self._inner, state=shares_of(state, self.states)))

    def given(self, covariates: Mapping[str, object]) -> "MultistateModel":
        """The model of someone with these `covariates` for life. The rest keep their reference values."""
        return MultistateModel(self._inner.given(covariates))

    def lifetime_risks(self, age: float) -> pd.DataFrame:
        """For each `state` that can be entered: the `risk` that someone who is outside it at `age` ever enters it."""
        if self.step is not None:
            raise InputError("A lifetime risk needs a model of rates, and this one has a 'step'. Give it rates.")
        found = chances_of_entering(self._inner, self._law.extent(require_start_age(age)).ages[0])
        lanes = np.reshape([*found.values()], (len(found), 1 + self._inner.root.shape[1]))
        return pd.DataFrame({"state": list(found), **draws.columns("risk", lanes, "logit")})

    def rates(self, age: float) -> pd.DataFrame:
        """Each `transition`'s `rate` a year at `age`, or its chance in a step; from a fit, with 95 % limits.

        A rate that depends on the time since onset is that of long after it.
        """
        values = self._inner.rates(self._inner.lanes()[0]).at(np.array([require_number("The age", age, 0, LAST_AGE)]))[
            0
        ]
        name, moves = "rate" if self.step is None else "probability", self._inner.moves
        own = [k for k, move in enumerate(moves) if not move.background]
        columns = draws.columns(name, np.add.reduceat(values, own), "log")
        return pd.DataFrame({"transition": [moves[k].name for k in own], **columns})

    def summary(self) -> pd.DataFrame:
        """One row a coefficient, named as in the model file. A rate's limits are symmetric in its logarithm."""
        table = draws.summary(self._inner.names(), self._inner.vector(), self._inner.root)
        if self._inner.root.size:
            levels = np.arange(len(self._inner.moves)) * self._inner.coefficients.shape[1]
            table.loc[levels, ["lower", "upper"]] = np.transpose(draws.bounds(self._inner.lanes()[0][:, 0], "log"))
        shown = ((self._inner.vector() != 0) | self._inner.root.any(axis=1))[: self._inner.coefficients.size]
        rows: list[dict[Hashable, object]] = []
        for k in np.flatnonzero(shown):
            move, column = divmod(k, self._inner.coefficients.shape[1])
            if column > 1 and self._inner.moves[move].background:
                continue
            row, by_age = table.iloc[k].to_dict(), None if column else self._inner.moves[move].by_age
            rows += [
                row | {"parameter": f"{row['parameter']}[{age:g}]", "estimate": row["estimate"] * value}
                for age, value in (by_age or {}).items()
            ] or [row]
        misread = table.iloc[len(table) - len(self._inner.misread) :].copy()
        if self._inner.root.size:
            lanes = draws.around(self._inner.vector(), self._inner.root)[misread.index]
            misread["lower"], misread["upper"] = draws.bounds(lanes, "logit")
        return pd.DataFrame([*rows, *misread.to_dict("records")])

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
        """A synthetic panel in the cohort layout, with a `state` every `visit_interval` years (by default 2).

        If the model misreads states, first visits are right, and a column `sure` marks them. On the study's clock
        everyone enters at 0, and the columns are `time` and `exit_time`.
        """
        if self.step is not None:
            raise InputError("Only a model of rates can be simulated, and this one has a 'step'. Give it rates.")
        warn_of_origin(self._inner.origin)
        entry_ages = entry_ages if self.clock == "age" else (0, 0)
        study = FollowUp.of(None, people, seed, entry_ages, follow_up, visit_interval or 2, missing_share)
        self._inner.require_mortality(study.youngest)
        return simulate_panel(self._inner, study).assign(**self.covariates, **self._inner.chosen)
