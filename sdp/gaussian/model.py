"""The Gaussian model as users hold it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sdp.base.coefficients import Coefficients, checked_vector, coefficients_of
from sdp.base.covariates import references
from sdp.base.follow_up import FollowUp
from sdp.base.mortality import Mortality
from sdp.base.origin import warn_of_origin
from sdp.errors import listing, require_number
from sdp.facade import Shown
from sdp.gaussian import risks
from sdp.gaussian.life_tables.scenarios import GaussianLaw
from sdp.gaussian.life_tables.traceable import GaussianEquations
from sdp.gaussian.process import Process
from sdp.gaussian.simulation.cohort import simulate_cohort
from sdp.tables.clock import LAST_AGE, ClockName

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class GaussianModel(Mortality[Process]):
    """Risk factors that drift and diffuse with age, and causes of death that depend on them.

    Get one from `sdp.load_model` or from a fit. All results are in the data's units and in years.
    """

    kind = "gaussian"
    factors = Shown[tuple[str, ...]]()
    reference_age = Shown[float]()
    step = Shown[float | None]()  #: the years in a step of discrete time; None in continuous time
    floors = Shown[Mapping[str, float]]()  #: the least mean of a factor in life tables
    transforms = Shown[Mapping[str, str]]()  #: the scale on which a factor is Gaussian
    units = Shown[Mapping[str, str]]()  #: what a factor is measured in, for the axes of plots

    clock = Shown[ClockName]()  #: "study" if its ages are years since entry

    @property
    def covariates(self) -> dict[str, str | float]:
        """Each fixed covariate's value for the reference person, whom the model describes unless `given` others."""
        return references(self._inner.covariates)

    @property
    def coefficients(self) -> Coefficients:
        """The coefficients as a pytree, for `sdp.core` and `estimation.log_likelihood_function`."""
        return coefficients_of(GaussianEquations(self._inner))

    @property
    def _law(self) -> GaussianLaw:
        return GaussianLaw(self._inner)

    def __repr__(self) -> str:
        return f"<GaussianModel of {listing(self.factors)}; causes {listing(self.causes)}>"

    def with_coefficients(self, coefficients: Mapping[str, ArrayLike]) -> "GaussianModel":
        """The model with other `coefficients`, checked as a file's are. Once any has changed, it has no intervals."""
        vector = GaussianEquations(self._inner).completed(checked_vector(self.coefficients, coefficients))
        if np.array_equal(vector, self._inner.vector):
            return self
        return GaussianModel(
            Process.from_body(replace(self._inner, vector=vector, root=self._inner.root[:, :0]).body())
        )

    def given(self, covariates: Mapping[str, object]) -> "GaussianModel":
        """The model of someone with these `covariates`, such as {"sex": "f"}. The rest keep their reference values."""
        return GaussianModel(self._inner.given(covariates))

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
        """A synthetic cohort, one row a visit: `id`, `age`, each factor, `exit_age` and `cause`.

        People enter evenly over `entry_ages` and are followed for `follow_up` years. Visits come about
        every `visit_interval` years (4 by default; in discrete time exactly, by default every step),
        and a share `missing_share` of the measurements is left empty. A seed always gives the same cohort.
        Each covariate has a column, with the reference value or the one that was `given`.

        On the study's clock everyone enters at 0, and the columns are `time` and `exit_time`.
        """
        warn_of_origin(self._inner.origin)
        if self.clock == "study":
            entry_ages, follow_up = (0, 0), min(follow_up, self._inner.horizon)
            visit_interval = visit_interval or self.step or follow_up / 8
        study = FollowUp.of(self.step, people, seed, entry_ages, follow_up, visit_interval, missing_share)
        return simulate_cohort(self._inner, study).assign(**self._inner.person)

    def summary(self) -> pd.DataFrame:
        """One row a coefficient: `parameter`, named as in the model file, and its `estimate`.

        A fitted model adds `standard_error` and the 95 % limits `lower` and `upper`, which stop at 0
        for what cannot be negative. Terms that the model leaves out have no row.
        """
        return self._inner.summary()

    def risk_summary(self) -> pd.DataFrame:
        """The hazards in plain terms, at the reference age and the entry mean of the factors.

        For each `cause`: the `hazard_at_mean` a year and its `doubling_time` in years at fixed factors.
        For each `factor` too: the `hazard_ratio_per_sd` above the mean, and the `lowest_risk_value`
        where there is one within the factor's range. For each term of a covariate: its `hazard_ratio`.
        """
        return risks.summary(self._inner)

    def risk_curve(self, factor: str) -> pd.DataFrame:
        """Each cause's `hazard` a year across the range of `factor`, the others at their entry mean.

        It is taken at the reference age. A fitted model adds `hazard_lower` and `hazard_upper` (95 %).
        """
        return risks.curve(self._inner, factor)

    def plot_risk(self, factor: str) -> "Figure":
        """The picture of `risk_curve`."""
        return risks.plot(self._inner, factor)

    def with_floors(self, floors: Mapping[str, float]) -> "GaussianModel":
        """The same model, with the means of these factors kept from falling below a value in life tables.

        A Gaussian factor can go negative; `{"cigarettes": 0}` stops its mean at 0. Floors play no part
        in the likelihood, in `simulate` or in predictions for a person.
        """
        return GaussianModel(self._inner.with_floors(floors))

    def with_units(self, units: Mapping[str, str]) -> "GaussianModel":
        """The same model, with these factors' units, such as {"diastolic": "mmHg"}, on its plots. No number changes."""
        return GaussianModel(self._inner.with_unit_names(units))

    def with_reference_age(self, age: float) -> "GaussianModel":
        """The same model with its coefficients written for another reference age."""
        return GaussianModel(self._inner.at_reference(require_number("The reference age", age, 0, LAST_AGE)))
