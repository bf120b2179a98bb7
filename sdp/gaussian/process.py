"""The Gaussian model as the packages work with it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from sdp._io.documents import Keys
from sdp._numerics.arrays import Flags, Floats
from sdp._numerics.small_matrices import matvec
from sdp.base.covariates import Covariates, coded, described, references
from sdp.base.origin import Origin, Uncertainty, provenance
from sdp.errors import InputError, position, require_number
from sdp.gaussian import transforms
from sdp.gaussian.calendar import Calendar
from sdp.gaussian.equations.continuous_time import ContinuousTime
from sdp.gaussian.equations.discrete_time import DiscreteTime
from sdp.gaussian.equations.moments import Time
from sdp.gaussian.equations.parameters import Effects, Parameters
from sdp.gaussian.file import places_in_use, read_coefficients, validated, write_coefficients
from sdp.gaussian.hazards.forms import USUAL
from sdp.gaussian.layout import Layout
from sdp.gaussian.parts.curves import Curves
from sdp.gaussian.parts.keys import Normal, Units
from sdp.tables import draws
from sdp.tables.clock import LAST_AGE, ClockName


@dataclass(frozen=True, eq=False)
class Process:
    """The definition of a `GaussianModel`."""

    layout: Layout
    vector: Floats
    root: Floats  #: (entries, draws): a root of the covariance of the estimates; no columns if unknown
    reference_age: float
    step: float | None = None
    description: str = ""
    origin: Origin | None = None
    floors: Mapping[str, float] = field(default_factory=dict)
    transforms: Mapping[str, str] = field(default_factory=dict)
    covariates: Covariates = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    calendar: Calendar | None = None
    clock: ClockName = "age"
    horizon: float = LAST_AGE  #: the last row of a life table; on the study's clock, nothing changes after it
    #: For a model that was `given` covariates: the one that it came from, and their values.
    chosen_from: "tuple[Process, Keys] | None" = None

    @property
    def factors(self) -> tuple[str, ...]:
        return self.layout.factors

    @property
    def causes(self) -> tuple[str, ...]:
        return self.layout.causes

    @property
    def time(self) -> Time:
        return ContinuousTime() if self.step is None else DiscreteTime(self.step)

    @property
    def frozen_from(self) -> float:
        """The time from which the factors and the hazards are held as they are."""
        return np.inf if self.clock == "age" else self.horizon

    def label(self, factor: str) -> str:
        return f"{factor} ({self.units[factor]})" if factor in self.units else factor

    def estimates(self) -> Parameters:
        """The coefficients on one lane."""
        return self.layout.unpack(self.vector)

    def drawn(self) -> Parameters:
        """The estimates on lane 0, and then any draws."""
        return self.layout.unpack(draws.around(self.vector, self.root))

    def with_draws(self, p: Parameters, layout: Layout | None = None) -> "Process":
        """The inverse of `drawn`."""
        lanes = (layout := layout or self.layout).pack(p)
        return replace(self, layout=layout, vector=lanes[:, 0], root=draws.deviations(lanes), chosen_from=None)

    def mapped(self, change: Callable[[Parameters], Parameters], layout: Layout | None = None) -> "Process":
        """The model after a linear `change` of its coefficients, which carries whole draws exactly."""
        whole = self.vector[:, None] + np.column_stack([np.zeros(len(self.vector)), self.root])
        moved = (layout := layout or self.layout).pack(change(self.layout.unpack(whole)))
        return replace(self, layout=layout, vector=moved[:, 0], root=moved[:, 1:] - moved[:, :1])

    def standard_units(self, age: float | None = None) -> Units:
        """Units in which the factors are of order one at `age`, by default the reference age."""
        return self.estimates().standard_units(0 if age is None else age - self.reference_age)

    @cached_property
    def usual_values(self) -> dict[str, float]:
        """Each factor's median at entry, at the reference age."""
        centers = zip(self.factors, self.standard_units().center, strict=True)
        return {factor: float(transforms.of(self.transforms, factor).inverse(center)) for factor, center in centers}

    def in_units(self, units: Units) -> "Process":
        return self.mapped(lambda p: p.in_units(units, self.time.rest))

    def at_reference(self, age: float) -> "Process":
        later = self.with_draws(self.drawn().later(age - self.reference_age))
        return replace(later, reference_age=age, chosen_from=self.chosen_from)

    def given(self, covariates: Mapping[str, object]) -> "Process":
        if not (values := references(self.covariates, covariates)):
            return self
        p = self.drawn().for_person(coded(self.covariates, np.array([list(values.values())], dtype=object)))
        p = p._replace(effects=Effects(*(part[:, :0] for part in p.effects)))
        own = self.with_draws(p, self.layout.changed(terms=()))
        about = f"{self.description} For {described(values)}.".strip()
        return replace(own, covariates={}, description=about, chosen_from=(self, values))

    @property
    def person(self) -> Keys:
        """The covariates of the person whom the model describes."""
        return self.chosen_from[1] if self.chosen_from else references(self.covariates)

    def change_of(self, covariates: Mapping[str, object]) -> tuple[Floats, Floats]:
        """What setting these `covariates` adds to the drift (n, lanes) and to the log hazards (causes, lanes)."""
        model, before = self.chosen_from or (self, references(self.covariates))
        after = before | {
            name: covariates[name] for name in references(model.covariates, covariates) if name in covariates
        }
        terms = np.diff(coded(model.covariates, np.array([[*before.values()], [*after.values()]], dtype=object)))
        return matvec(model.drawn().effects.drift, terms), matvec(model.drawn().effects.hazard, terms)

    @property
    def settable(self) -> tuple[str, ...]:
        """The covariates that a scenario can set."""
        return tuple((self.chosen_from[0] if self.chosen_from else self).covariates)

    def straightened(self) -> "Process":
        """The same model without its curves, if they are all zero."""
        layout, curves = self.layout, self.layout.index.curves
        if not isinstance(curves, Curves) or any(self.used[part].any() for part in curves[3:]):
            return self
        classic = Layout(layout.factors, layout.causes, layout.terms, layout.hazard)
        rows = [layout.names.index(name) for name in classic.names]
        return replace(self, layout=classic, vector=self.vector[rows], root=self.root[rows])

    @cached_property
    def modelled(self) -> "Process":
        """The model of the transformed factors themselves."""
        with np.errstate(all="ignore"):
            lows = {f: transforms.of(self.transforms, f).forward(np.array(low)) for f, low in self.floors.items()}
        floors = {factor: float(low) for factor, low in lows.items() if np.isfinite(low)}
        return replace(self, transforms={}, floors=floors) if self.transforms else self

    def with_floors(self, floors: Mapping[str, float]) -> "Process":
        for factor in floors:
            position(factor, self.factors, "factor in the floors")
        checked = {factor: require_number(f"The floor of '{factor}'", low) for factor, low in floors.items()}
        return replace(self, floors={**self.floors, **checked})

    def with_unit_names(self, units: Mapping[str, str]) -> "Process":
        for factor, unit in units.items():
            position(factor, self.factors, "factor in the units")
            if not (isinstance(unit, str) and unit.strip()):
                raise InputError(f"The unit of '{factor}' is {unit!r}: give its name, such as 'mmHg'.")
        return replace(self, units={**self.units, **units})

    def can_strike(self, cause: str) -> bool:
        """Whether a cause has any hazard at all."""
        c, (center, scale) = self.causes.index(cause), self.standard_units()
        usual = Normal(center[:, None], np.diag(scale**2)[..., None])
        return bool(self.estimates().risks_at(0).mean(usual)[c, 0] > 1e-200)

    def summary(self) -> pd.DataFrame:
        table = draws.summary(self.layout.names, self.vector, self.root)
        if self.root.size:
            variances = self.layout.nonnegative()
            table.loc[variances, "lower"] = table["lower"].iloc[variances].clip(lower=0)
        return table.iloc[np.setdiff1d(np.flatnonzero(self.used), self.layout.settings())].reset_index(drop=True)

    @property
    def used(self) -> Flags:
        """Which entries are estimated, or not zero."""
        return (self.vector != 0) | self.root.any(axis=1)

    def body(self) -> Keys:
        head = {
            "hazard": self.layout.hazard * (self.layout.hazard != USUAL),
            **({"clock": self.clock, "horizon": self.horizon} if self.clock != "age" else {}),
            "units": dict(self.units),
            "transforms": dict(self.transforms),
            "covariates": {name: own.model_dump(exclude_none=True) for name, own in self.covariates.items()},
        }
        body: Keys = {"description": self.description} if self.description else {}
        body |= {"factors": list(self.factors), "reference_age": self.reference_age}
        body |= {key: value for key, value in head.items() if value}
        body |= write_coefficients(places_in_use(self.layout, self.used), self.vector)
        if self.step is not None:
            body["dynamics"]["step"] = self.step
        if self.calendar:
            body["calendar"] = self.calendar.model_dump()
        if self.floors:
            body["floors"] = dict(self.floors)
        return body | provenance(self.origin, self.layout.names, self.root)

    @classmethod
    def from_body(cls, body: Keys) -> "Process":
        file = validated(body)
        layout, vector = read_coefficients(file)
        process = cls(
            layout,
            vector,
            Uncertainty.root_of(file.uncertainty, layout.names),
            file.reference_age,
            step=file.dynamics.step if file.dynamics else None,
            description=file.description,
            origin=file.fit,
            transforms=transforms.checked(file.transforms, file.factors),
            covariates=file.covariates,
            calendar=file.calendar,
            clock=file.clock,
            horizon=file.horizon or LAST_AGE,
        )
        if file.horizon and file.clock == "age":
            raise InputError("'horizon' is for a model whose 'clock' is \"study\". Remove it.")
        if file.calendar:
            file.calendar.check(file.factors)
        return process.with_floors(file.floors or {}).with_unit_names(file.units)
