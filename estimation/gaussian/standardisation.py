"""A cohort in the units and at the reference age in which a Gaussian model meets it, and the way back from them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from estimation.data.cohorts.histories import ALIVE, Histories, spelt_as
from estimation.data.cohorts.identifiability import require_fit
from estimation.gaussian.options import GaussianOptions
from estimation.inputs.covariates import covariates_of
from estimation.search.result import origin_of
from sdp._numerics.arrays import Floats
from sdp.base.covariates import Covariates, coded, terms
from sdp.base.origin import Origin
from sdp.errors import InputError, context, counted, listing, position, require_number, suggestion
from sdp.gaussian import transforms as scales
from sdp.gaussian.calendar import Calendar
from sdp.gaussian.layout import Layout
from sdp.gaussian.model import GaussianModel
from sdp.gaussian.parts.keys import Units
from sdp.gaussian.process import Process
from sdp.tables.clock import LAST_AGE, horizon_of

_MOST_ENTRIES = 5000


@dataclass(frozen=True, eq=False)
class Standardised:
    """A cohort with standardised factors and a central age, which leave the estimates small and little correlated."""

    cohort: Histories
    layout: Layout
    units: Units
    age: float
    reported_age: float  #: the reference age of the model that the user gets
    transforms: Mapping[str, str]
    covariates: Covariates
    calendar: Calendar | None = None

    @classmethod
    def of(cls, cohort: Histories, options: GaussianOptions) -> "Standardised":
        """A cohort for a fit, once it is checked that a model can be fitted to it."""
        require_fit(cohort)
        transforms = scales.checked(
            {f: name for f, name in options.transforms.items() if name != "none"}, cohort.factors
        )
        for factor in options.transforms:
            position(factor, cohort.factors, "factor in the transforms:")
        covariates = covariates_of(cohort, changing=_changing(cohort))
        names, chain = list(terms(covariates)), cohort.chain
        states = names[: chain.exits.shape[1] - 1] if chain and chain.own_dynamics else ()
        layout = Layout(
            cohort.factors, cohort.causes, names, options.hazard, curved=options.form != "classic", states=states
        )
        if len(layout) > _MOST_ENTRIES:
            raise InputError(
                f"This model has {len(layout):,} coefficients, and the limit is {_MOST_ENTRIES:,}. Pool causes."
            )
        values = _transformed(cohort, transforms)
        age = float(5 * round((cohort.age.mean() + cohort.exit_age[cohort.cause != ALIVE].mean()) / 10))
        age = age if cohort.clock == "age" else 0.0
        stated = options.reference_age
        reported = age if stated is None else require_number("The reference age", stated, 0, LAST_AGE)
        units = Units(np.nanmean(values, axis=0), np.nanstd(values, axis=0))
        return cls(cohort, layout, units, age, reported, transforms, covariates)

    @classmethod
    def beside(cls, model: Process, cohort: Histories) -> "Standardised":
        """A cohort in the units of a model, whose factors, covariates and causes it must have."""
        cohort = replace(spelt_as(cohort, model.causes), factors=cohort.factors)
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
        if cohort.clock != model.clock:
            raise InputError(f"The model runs on the `clock` '{model.clock}'. Read {cohort.source} with that too.")
        ages = model.reference_age, model.reference_age
        return cls(
            cohort.with_factors(model.factors),
            model.layout,
            model.standard_units(),
            *ages,
            model.transforms,
            model.covariates,
            model.calendar,
        )

    def on(self, cohort: Histories) -> "Standardised":
        """Other people, in the same units."""
        return replace(self, cohort=cohort)

    @property
    def values(self) -> Floats:
        """The standardised measurements (visits, factors). They are not kept, to spare a large cohort's memory."""
        return (_transformed(self.cohort, self.transforms) - self.offsets - self.units.center) / self.units.scale

    @cached_property
    def offsets(self) -> Floats:
        """What calendar time adds to each measurement, on its modelled scale."""
        cohort = self.cohort
        return self.calendar.at(cohort.since_entry, cohort.factors) if self.calendar else np.zeros((1, 1))

    @cached_property
    def changing(self) -> bool:
        """Whether anyone's covariates change from visit to visit."""
        return _changing(self.cohort)

    @cached_property
    def terms(self) -> Floats:
        """The covariates' terms (terms, people) or, if they are `changing`, (terms, visits)."""
        columns = [self.cohort.covariates.index(name) for name in self.covariates]
        with context(self.cohort.source):
            return coded(self.covariates, self.cohort.design.fixed[self.cohort.first | self.changing][:, columns])

    def log_jacobian(self) -> Floats:
        """What turns each person's log density of `values` into that of their measurements."""
        cohort, total = self.cohort, np.zeros(self.cohort.visits)
        for factor, column, scale in zip(cohort.factors, cohort.values.T, self.units.scale, strict=True):
            total += np.where(np.isnan(column), 0, scales.of(self.transforms, factor).log_slope(column) - np.log(scale))
        return np.bincount(cohort.person, total)

    def origin(self, *, converged: bool) -> Origin:
        cohort = self.cohort
        ranges = np.nanpercentile(cohort.values, [1, 99], axis=0).T
        full = np.column_stack([np.nanmin(cohort.values, axis=0), np.nanmax(cohort.values, axis=0)])
        ranges = np.where(ranges[:, :1] < ranges[:, 1:], ranges, full)
        origin = origin_of(cohort, cohort.entry_age, converged=converged)
        return origin.model_copy(update={"factor_ranges": dict(zip(cohort.factors, ranges.tolist(), strict=True))})

    def model(self, vector: Floats, root: Floats, step: float | None, origin: Origin) -> GaussianModel:
        """The model in the data's units. A fit that failed keeps no intervals."""
        root, step = root if origin.converged else root[:, :0], None if step is None else float(step)
        about = f"Fitted to {self.cohort.source}."
        model = Process(self.layout, vector, root, self.age, step, about, origin, {}, self.transforms, self.covariates)
        model = replace(model.straightened().in_units(self.units.inverse()), calendar=self.calendar)
        model = replace(model, clock=self.cohort.clock, horizon=horizon_of(self.cohort.clock, origin.last_age))
        return GaussianModel(model if self.reported_age == self.age else model.at_reference(self.reported_age))


def require_gaussian(model: object) -> GaussianModel:
    if not isinstance(model, GaussianModel):
        raise InputError(f"A Gaussian model is needed, not a {type(model).__name__}. A fit has its own in `model`.")
    return model


def _changing(cohort: Histories) -> bool:
    fixed = cohort.design.fixed
    return bool((fixed != fixed[cohort.first][cohort.person]).any())


def _transformed(cohort: Histories, transforms: Mapping[str, str]) -> Floats:
    values = cohort.values.copy() if transforms else cohort.values
    for factor, name in transforms.items():
        scale, j = scales.of(transforms, factor), cohort.factors.index(factor)
        if (low := values[:, j] <= scale.bound).any():
            raise InputError(
                f"In {cohort.source}, person '{cohort.ids[cohort.person[low.argmax()]]}' has a '{factor}' of "
                f"{values[low.argmax(), j]:g}, and {name} needs values above {scale.bound:g}. For zeros use log1p; if "
                "it means missing, list it in `missing`."
            )
        values[:, j] = scale.forward(values[:, j])
    return values
