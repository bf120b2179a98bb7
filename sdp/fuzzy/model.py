"""The fuzzy-state model as users hold it."""

import dataclasses
from collections.abc import Mapping

import numpy as np
import pandas as pd

from sdp._numerics.bernstein import bernstein
from sdp.base.covariates import references
from sdp.base.follow_up import FollowUp
from sdp.base.mortality import Mortality
from sdp.base.origin import warn_of_origin
from sdp.base.states import State, shares_of
from sdp.errors import listing, require_number
from sdp.facade import Shown
from sdp.fuzzy import simulation
from sdp.fuzzy.gom import GomModel
from sdp.fuzzy.parameters import Closure
from sdp.fuzzy.process import FuzzyProcess
from sdp.fuzzy.tables import FuzzyLaw
from sdp.tables import draws
from sdp.tables.clock import CLOCKS, ClockName


class FuzzyModel(Mortality[FuzzyProcess]):
    """Grades of membership in classes of disability, how they change with age, and mortality by them."""

    kind = "fuzzy"
    classes = Shown[tuple[str, ...]]()
    active = Shown[tuple[str, ...]]()  #: the classes that count as active life
    conditions = Shown[tuple[str, ...]]()  #: those that a scenario can `remove`
    reference_age = Shown[float]()
    step = Shown[float]()  #: the years from one transition to the next
    closure = Shown[Closure]()
    clock = Shown[ClockName]()  #: "study" if its ages are years since entry

    @property
    def covariates(self) -> dict[str, str | float]:
        """Each covariate's value for the reference person, whom the model describes unless `given` others."""
        return references(self._inner.covariates)

    @property
    def profiles(self) -> GomModel | None:
        """What its classes answer, if it was fitted to items."""
        return GomModel(self._inner.profiles) if self._inner.profiles else None

    @property
    def _law(self) -> FuzzyLaw:
        return FuzzyLaw(self._inner)

    def __repr__(self) -> str:
        return f"<FuzzyModel of {'crisp' if self._inner.crisp else 'fuzzy'} classes {listing(self.classes)}>"

    def starting_in(self, state: State) -> "FuzzyModel":
        """The same model, with life tables for someone who starts in `state`, not for the population."""
        return FuzzyModel(dataclasses.replace(self._inner, state=shares_of(state, self.classes)))

    def given(self, covariates: Mapping[str, object]) -> "FuzzyModel":
        """The model of someone with these `covariates` for life. The rest keep their reference values."""
        return FuzzyModel(self._inner.given(covariates))

    def hazard(self, state: State, age: float) -> float:
        """The deaths a person-year of someone in `state` at `age`."""
        g, p = shares_of(state, self.classes), self._inner.parameters
        rise = np.exp(p.theta[0] * (require_number("The age", age, 0, 130) - self.reference_age))
        return float(rise * g @ p.quadratic[..., 0] @ g)

    def transitions(self, age: float) -> pd.DataFrame:
        """C at `age`: the mean scores a step later (across) of a survivor from each class (down)."""
        matrices = self._inner.parameters.transitions[0, ..., 0]
        weights = bernstein(np.array([require_number("The age", age, 0, 130)]), self._inner.ages, len(matrices))[:, 0]
        return pd.DataFrame(np.tensordot(weights, matrices, 1), list(self.classes), list(self.classes))

    def summary(self) -> pd.DataFrame:
        """One row a coefficient, named as in the model file; from a fit, with its error and 95 % limits."""
        names = self._inner.names()
        values = self._inner.parameters.flat()[:, 0]
        table = draws.summary(names, values, self._inner.root)
        if self._inner.root.size:
            share = ~table["parameter"].str.contains(r"^hazard\.|^entry\.correlation|effects\[|\.theta$")
            table.loc[share, ["lower", "upper"]] = table.loc[share, ["lower", "upper"]].clip(0, 1)
        shown = ~table["parameter"].str.match(r"entry\.[vc]") | (not self._inner.crisp)
        shown &= ~table["parameter"].str.contains(r"effects\[|^causes.*theta$") | (values != 0)
        return table.iloc[np.flatnonzero(shown)].reset_index(drop=True)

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
        """A synthetic panel in the cohort layout, with a wave every `visit_interval` years (by default every step).

        A share `missing_share` of the later waves has no scores.
        """
        warn_of_origin(self._inner.origin)
        entry_ages = entry_ages if self.clock == "age" else (0, 0)
        study = FollowUp.of(self.step, people, seed, entry_ages, follow_up, visit_interval, missing_share)
        panel = simulation.simulate(self._inner, study).assign(**self.covariates, **self._inner.chosen)
        return panel.rename(columns=CLOCKS[self.clock].renamed)
