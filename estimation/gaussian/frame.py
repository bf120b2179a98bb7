"""The units and the reference age in which a Gaussian model meets a cohort, and the way back from them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from estimation.covariates import covariates_of
from estimation.data.cohorts.cohort import ALIVE, Cohort, spelt_as
from sdp.arrays import Floats
from sdp.covariates import Covariates, coded, terms
from sdp.errors import InputError, context, counted, listing, require_number, suggestion
from sdp.gaussian import transforms as scales
from sdp.gaussian.layout import Layout
from sdp.gaussian.model import GaussianModel
from sdp.gaussian.parameters import Units
from sdp.life_table import LAST_AGE
from sdp.model import Origin

_MOST_ENTRIES = 5000


@dataclass(frozen=True, eq=False)
class Frame:
    """Standardised factors and a central age, in which the estimates are of order one and least correlated."""

    cohort: Cohort
    layout: Layout
    units: Units
    age: float
    reported_age: float  #: the reference age of the model that the user gets
    transforms: Mapping[str, str]
    covariates: Covariates

    @classmethod
    def of(cls, cohort: Cohort, reference_age: float | None, transforms: Mapping[str, str] | None = None) -> "Frame":
        """The frame for a cohort, once it is checked that a model can be fitted to it."""
        cohort.check()
        transforms = scales.checked(transforms or {}, cohort.factors)
        covariates = covariates_of(cohort)
        layout = Layout(cohort.factors, cohort.causes, list(terms(covariates)))
        if len(layout) > _MOST_ENTRIES:
            raise InputError(
                f"This model has {len(layout):,} coefficients, and the limit is {_MOST_ENTRIES:,}. Pool causes."
            )
        values = _transformed(cohort, transforms)
        age = float(5 * round((cohort._age.mean() + cohort._exit_age[cohort._cause != ALIVE].mean()) / 10))
        reported = age if reference_age is None else require_number("The reference age", reference_age, 0, LAST_AGE)
        units = Units(np.nanmean(values, axis=0), np.nanstd(values, axis=0))
        return cls(cohort, layout, units, age, reported, transforms, covariates)

    @classmethod
    def beside(cls, model: GaussianModel, cohort: Cohort) -> "Frame":
        """The frame of a model, for a cohort with its factors, covariates and causes."""
        cohort = replace(spelt_as(cohort, require_gaussian(model).causes), factors=cohort.factors)
        for what, own, needed in [
            ("factors", cohort.factors, model.factors),
            ("covariates", [name for name in cohort.covariates if name in model.covariates], model.covariates),
        ]:
            if set(own) != set(needed):
                raise InputError(f"The cohort was read with other {what}. Read it with the model's: {listing(needed)}.")
        for cause in cohort.causes:
            if cohort.deaths[cause] and cause not in model.causes and len(model.causes) * len(cohort.causes) > 1:
                raise InputError(
                    f"In {cohort.source}, the cause '{cause}' has {counted(cohort.deaths[cause], 'death')}, but the "
                    f"model has no such cause. {suggestion(cause, model.causes)}"
                )
        ages = model.reference_age, model.reference_age
        return cls(
            cohort._with_factors(model.factors),
            model._layout,
            model._standard_units(),
            *ages,
            model.transforms,
            model._covariates,
        )

    def on(self, cohort: Cohort) -> "Frame":
        """The same frame for other people."""
        return replace(self, cohort=cohort)

    @cached_property
    def values(self) -> Floats:
        """The standardised measurements (visits, factors)."""
        return (_transformed(self.cohort, self.transforms) - self.units.center) / self.units.scale

    @cached_property
    def terms(self) -> Floats:
        """The covariates' terms (terms, people)."""
        columns = [self.cohort.covariates.index(name) for name in self.covariates]
        with context(self.cohort.source):
            return coded(self.covariates, self.cohort._design.fixed[self.cohort._first][:, columns])

    def log_jacobian(self) -> Floats:
        """What turns each person's log density of `values` into that of their measurements."""
        cohort, total = self.cohort, np.zeros(self.cohort.visits)
        for factor, column, scale in zip(cohort.factors, cohort._values.T, self.units.scale, strict=True):
            total += np.where(np.isnan(column), 0, scales.of(self.transforms, factor).log_slope(column) - np.log(scale))
        return np.bincount(cohort._person, total)

    def origin(self, *, converged: bool) -> Origin:
        cohort = self.cohort
        ranges = np.nanpercentile(cohort._values, [1, 99], axis=0).T
        full = np.column_stack([np.nanmin(cohort._values, axis=0), np.nanmax(cohort._values, axis=0)])
        ranges = np.where(ranges[:, :1] < ranges[:, 1:], ranges, full)
        return Origin(
            converged=converged,
            people=cohort.people,
            deaths=sum(cohort.deaths.values()),
            entry_ages=[float(cohort._entry_age.min()), float(cohort._entry_age.max())],
            last_age=float(cohort._exit_age.max()),
            factor_ranges=dict(zip(cohort.factors, ranges.tolist(), strict=True)),
            reading=dict(cohort._reading),
        )

    def model(self, vector: Floats, root: Floats, step: float | None, origin: Origin) -> GaussianModel:
        """The model in the data's units. A fit that failed keeps no intervals."""
        root, step = root if origin.converged else root[:, :0], None if step is None else float(step)
        about = f"Fitted to {self.cohort.source}.", origin
        model = GaussianModel(self.layout, vector, root, self.age, step, *about, {}, self.transforms, self.covariates)
        model = model._converted(self.units.inverse())
        return model if self.reported_age == self.age else model.with_reference_age(self.reported_age)


def require_gaussian(model: object) -> GaussianModel:
    if not isinstance(model, GaussianModel):
        raise InputError(f"A Gaussian model is needed, not a {type(model).__name__}. A fit has its own in `model`.")
    return model


def _transformed(cohort: Cohort, transforms: Mapping[str, str]) -> Floats:
    values = cohort._values.copy() if transforms else cohort._values
    for factor, name in transforms.items():
        scale, j = scales.of(transforms, factor), cohort.factors.index(factor)
        if (low := values[:, j] <= scale.bound).any():
            raise InputError(
                f"In {cohort.source}, person '{cohort._ids[cohort._person[low.argmax()]]}' has a '{factor}' of "
                f"{values[low.argmax(), j]:g}, and {name} needs values above {scale.bound:g}. For zeros use log1p; if "
                "it means missing, list it in `missing`."
            )
        values[:, j] = scale.forward(values[:, j])
    return values
