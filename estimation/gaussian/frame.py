"""The units and the reference age in which a Gaussian model is fitted, and the way back from them."""

from dataclasses import dataclass

import numpy as np

from estimation.data.cohort import Cohort
from sdp.arrays import Floats
from sdp.errors import require_number
from sdp.gaussian.layout import Layout
from sdp.gaussian.model import GaussianModel
from sdp.gaussian.parameters import Units
from sdp.life_table import LAST_AGE
from sdp.model import Origin


@dataclass(frozen=True, eq=False)
class Frame:
    """Standardised factors and a central age, in which the estimates are of order one and least correlated."""

    cohort: Cohort
    layout: Layout
    units: Units
    age: float
    reported_age: float  #: the reference age of the model that the user gets

    @classmethod
    def of(cls, cohort: Cohort, reference_age: float | None) -> "Frame":
        """The frame for a cohort, once it is checked that a model can be fitted to it."""
        cohort.check()
        units = Units(np.nanmean(cohort._values, axis=0), np.nanstd(cohort._values, axis=0))
        age = float(5 * round((cohort._age.mean() + cohort._exit_age[cohort._cause >= 0].mean()) / 10))
        reported = age if reference_age is None else require_number("The reference age", reference_age, 0, LAST_AGE)
        return cls(cohort, Layout(cohort.factors, cohort.causes), units, age, reported)

    @property
    def values(self) -> Floats:
        """The standardised measurements (visits, factors)."""
        return (self.cohort._values - self.units.center) / self.units.scale

    def model(self, vector: Floats, root: Floats, step: float | None, *, converged: bool) -> GaussianModel:
        """The model in the data's units. A fit that failed keeps no intervals."""
        cohort = self.cohort
        ranges = np.nanpercentile(cohort._values, [1, 99], axis=0).T
        full = np.column_stack([np.nanmin(cohort._values, axis=0), np.nanmax(cohort._values, axis=0)])
        ranges = np.where(ranges[:, :1] < ranges[:, 1:], ranges, full)
        origin = Origin(
            converged=converged,
            people=cohort.people,
            deaths=sum(cohort.deaths.values()),
            entry_ages=[float(cohort._entry_age.min()), float(cohort._entry_age.max())],
            last_age=float(cohort._exit_age.max()),
            factor_ranges=dict(zip(cohort.factors, ranges.tolist(), strict=True)),
        )
        root = root if converged else root[:, :0]
        step = None if step is None else float(step)
        model = GaussianModel(self.layout, vector, root, self.age, step, f"Fitted to {cohort.source}.", origin)
        model = model._converted(self.units.inverse())
        return model if self.reported_age == self.age else model.with_reference_age(self.reported_age)
