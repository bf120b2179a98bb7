"""The Gaussian model as users hold it."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from sdp import intervals
from sdp.arrays import Floats
from sdp.cells import Cells
from sdp.covariates import Covariates, coded, described, references
from sdp.documents import validate
from sdp.errors import InputError, listing, position, require_number, warn
from sdp.follow_up import FollowUp
from sdp.gaussian import risks, scenarios, simulation, transforms
from sdp.gaussian.file import GaussianFile, read_coefficients, write_coefficients
from sdp.gaussian.layout import Layout
from sdp.gaussian.parameters import Parameters, Units, at_reference, entry_mean_at, for_person, in_units
from sdp.life_table import LAST_AGE
from sdp.model import Origin, Uncertainty
from sdp.mortality import Mortality
from sdp.precision import float64
from sdp.scenario import NOTHING, Scenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class GaussianModel(Mortality):
    """Risk factors that drift and diffuse with age, and causes of death quadratic in them.

    Get one from `sdp.load_model` or from a fit. All results are in the data's units and in years.
    """

    kind: ClassVar[str] = "gaussian"
    _scenario_keys: ClassVar[tuple[str, ...]] = scenarios.KEYS

    _layout: Layout
    _vector: Floats
    _root: Floats  #: (entries, draws): a root of the covariance of the estimates; no columns if unknown
    reference_age: float
    step: float | None = None  #: the years in a step of discrete time; None in continuous time
    description: str = ""
    _origin: Origin | None = None
    floors: Mapping[str, float] = field(default_factory=dict)  #: the least mean of a factor in life tables
    transforms: Mapping[str, str] = field(default_factory=dict)  #: the scale on which a factor is Gaussian
    _covariates: Covariates = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)  #: what a factor is measured in, for the axes of plots

    @property
    def covariates(self) -> dict[str, Any]:
        """Each fixed covariate's value for the reference person, whom the model describes unless `given` others."""
        return references(self._covariates)

    @property
    def factors(self) -> tuple[str, ...]:
        return self._layout.factors

    @property
    def causes(self) -> tuple[str, ...]:
        return self._layout.causes

    def __repr__(self) -> str:
        return f"<GaussianModel of {listing(self.factors)}; causes {listing(self.causes)}>"

    @float64
    def given(self, covariates: Mapping[str, Any]) -> "GaussianModel":
        """The model of someone with these `covariates`, such as {"sex": "f"}. The rest keep their reference values."""
        values = references(self._covariates, covariates)
        if not values:
            return self
        z = coded(self._covariates, np.array([list(values.values())], dtype=object))
        p = for_person(self._layout.unpack(intervals.draws(self._vector, self._root)), z)
        p = p._replace(**{name: part[:, :0] for name, part in p._asdict().items() if name.endswith("_effects")})
        layout = Layout(self.factors, self.causes)
        description = f"{self.description} For {described(values)}.".strip()
        return dataclasses.replace(self._drawn(layout.pack(p)), _layout=layout, _covariates={}, description=description)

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
        """
        self._warn_of_origin()
        study = FollowUp.of(self.step, people, seed, entry_ages, follow_up, visit_interval, missing_share)
        frame = simulation.simulate(self, study)
        for factor in self.transforms:
            frame[factor] = transforms.of(self.transforms, factor).inverse(frame[factor].to_numpy())
        return frame.assign(**self.covariates)

    def summary(self) -> pd.DataFrame:
        """One row a coefficient: `parameter`, named as in the model file, and its `estimate`.

        A fitted model adds `standard_error` and the 95 % limits `lower` and `upper`, which stop at 0
        for what cannot be negative. Terms that the model leaves out have no row.
        """
        table = intervals.summary(self._layout.names, self._vector, self._root)
        if self._root.size:
            variances = self._layout.variances()
            table.loc[variances, "lower"] = table["lower"].iloc[variances].clip(lower=0)
        return table.iloc[np.flatnonzero((self._vector != 0) | self._root.any(axis=1))].reset_index(drop=True)

    def risk_summary(self) -> pd.DataFrame:
        """The hazards in plain terms, at the reference age and the entry mean of the factors.

        For each `cause`: the `hazard_at_mean` a year and its `doubling_time` in years at fixed factors.
        For each `factor` too: the `hazard_ratio_per_sd` above the mean, and the `lowest_risk_value`
        where there is one within the factor's range. For each term of a covariate: its `hazard_ratio`.
        """
        return risks.summary(self)

    def risk_curve(self, factor: str) -> pd.DataFrame:
        """Each cause's `hazard` a year across the range of `factor`, the others at their entry mean.

        It is taken at the reference age. A fitted model adds `hazard_lower` and `hazard_upper` (95 %).
        """
        return risks.curve(self, factor)

    def plot_risk(self, factor: str) -> "Figure":
        """The picture of `risk_curve`."""
        return risks.plot(self, factor)

    def with_floors(self, floors: Mapping[str, float]) -> "GaussianModel":
        """The same model, with the means of these factors kept from falling below a value in life tables.

        A Gaussian factor can go negative; `{"cigarettes": 0}` stops its mean at 0. Floors play no part
        in the likelihood, in `simulate` or in predictions for a person.
        """
        for factor in floors:
            position(factor, self.factors, "factor in the floors")
        checked = {factor: require_number(f"The floor of '{factor}'", low) for factor, low in floors.items()}
        return dataclasses.replace(self, floors={**self.floors, **checked})

    def with_units(self, units: Mapping[str, str]) -> "GaussianModel":
        """The same model, with these factors' units, such as {"diastolic": "mmHg"}, on its plots. No number changes."""
        for factor, unit in units.items():
            position(factor, self.factors, "factor in the units")
            if not (isinstance(unit, str) and unit.strip()):
                raise InputError(f"The unit of '{factor}' is {unit!r}: give its name, such as 'mmHg'.")
        return dataclasses.replace(self, units={**self.units, **units})

    def with_reference_age(self, age: float) -> "GaussianModel":
        """The same model with its coefficients written for another reference age."""
        age = require_number("The reference age", age, 0, LAST_AGE)
        lanes = self._layout.unpack(intervals.draws(self._vector, self._root))
        moved = self._layout.pack(at_reference(lanes, age - self.reference_age))
        return dataclasses.replace(self._drawn(moved), reference_age=age)

    def _label(self, factor: str) -> str:
        return f"{factor} ({self.units[factor]})" if factor in self.units else factor

    def _drawn(self, lanes: Floats) -> "GaussianModel":
        """The model whose estimates and draws are `lanes` (entries, lanes)."""
        return dataclasses.replace(self, _vector=lanes[:, 0], _root=intervals.deviations(lanes))

    @cached_property
    def _modelled(self) -> "GaussianModel":
        """The model of the transformed factors themselves."""
        with np.errstate(all="ignore"):
            lows = {
                f: float(transforms.of(self.transforms, f).forward(np.array(low))) for f, low in self.floors.items()
            }
        floors = {factor: low for factor, low in lows.items() if np.isfinite(low)}
        return dataclasses.replace(self, transforms={}, floors=floors) if self.transforms else self

    def _warn_of_origin(self, start_age: float | None = None) -> None:
        super()._warn_of_origin(start_age)
        if self._covariates and start_age is not None:
            warn(f"These results are for someone with {described(self.covariates)}. Choose others with `given`.")

    def _check_scenario(self, scenario: Scenario, ages: Floats) -> None:
        super()._check_scenario(scenario, ages)
        scenarios.check(self, scenario)

    def _follow(self, ages: Floats, given: Sequence[Scenario], /) -> list[Cells]:
        def baseline(ages: Floats) -> Cells:
            return scenarios.follow(self._modelled, ages, [NOTHING], {})[0]

        modelled = [scenarios.modelled(self, one, ages[0], baseline) for one in given]
        return scenarios.follow(self._modelled, ages, modelled, self.transforms)

    def _standard_units(self, age: float | None = None) -> Units:
        """Units in which the factors are of order one at `age`, by default the reference age."""
        p = self._layout.unpack(self._vector)
        variance = np.maximum(p.entry_covariance[..., 0].diagonal(), p.diffusion[..., 0].diagonal())
        center = entry_mean_at(p, 0 if age is None else age - self.reference_age)[:, 0]
        return Units(center, np.where(variance > 0, np.sqrt(variance), np.maximum(np.abs(center), 1)))

    def _converted(self, units: Units) -> "GaussianModel":
        """The same model for the factors in `units`."""
        return self._mapped(lambda p: in_units(p, units, discrete=self.step is not None))

    def _mapped(self, change: Callable[[Parameters], Parameters], layout: Layout | None = None) -> "GaussianModel":
        """The model after a linear `change` of its coefficients, which carries whole draws exactly."""
        layout = layout or self._layout
        whole = self._vector[:, None] + np.column_stack([np.zeros(len(self._vector)), self._root])
        moved = layout.pack(change(self._layout.unpack(whole)))
        return dataclasses.replace(self, _layout=layout, _vector=moved[:, 0], _root=moved[:, 1:] - moved[:, :1])

    def _lanes(self, units: Units, *, draws: bool = True) -> Parameters:
        """The coefficients in `units`: the estimates on lane 0, and then any draws."""
        model = self._converted(units)
        return self._layout.unpack(intervals.draws(model._vector, model._root) if draws else model._vector)

    def _body(self) -> dict[str, Any]:
        body: dict[str, Any] = {"description": self.description} if self.description else {}
        body |= {"factors": list(self.factors), "reference_age": self.reference_age}
        if self.units:
            body["units"] = dict(self.units)
        if self.transforms:
            body["transforms"] = dict(self.transforms)
        if self._covariates:
            body["covariates"] = {name: own.model_dump(exclude_none=True) for name, own in self._covariates.items()}
        body |= write_coefficients(self._layout, self._vector, self._root.any(axis=1))
        if self.step is not None:
            body["dynamics"]["step"] = self.step
        if self.floors:
            body["floors"] = dict(self.floors)
        return body | self._provenance(self._layout.names, self._root)

    @classmethod
    def _from_body(cls, body: dict[str, Any]) -> "GaussianModel":
        file = validate(GaussianFile, body)
        layout, vector = read_coefficients(file)
        root = Uncertainty.root_of(file.uncertainty, layout.names)
        step = file.dynamics.step if file.dynamics else None
        scales = transforms.checked(file.transforms, file.factors)
        model = cls(
            layout, vector, root, file.reference_age, step, file.description, file.fit, {}, scales, file.covariates
        )
        return model.with_floors(file.floors or {}).with_units(file.units)
