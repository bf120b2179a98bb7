"""Incidence by age, period and cohort, with the prevalence and the mortality that follow from it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from sdp._io.documents import Keys, Section, validate
from sdp._numerics.arrays import Array, Floats
from sdp._numerics.compilation import compiled
from sdp._numerics.precision import float64
from sdp.base.model import Model
from sdp.base.origin import Origin, Uncertainty, provenance
from sdp.base.shares import shaped
from sdp.errors import InputError, listing, require_whole
from sdp.facade import Shown
from sdp.morbidity import lexis
from sdp.morbidity.survival import RelativeSurvival, SurvivalCurve
from sdp.morbidity.terms import Terms
from sdp.tables import draws

MOST_AHEAD = 30
#: Incidence before the data's first age is extrapolated. Intervals allow it to be off by this factor.
_UNSEEN = 2


class _IncidenceFile(Section):
    description: str = ""
    terms: Terms
    coefficients: dict[str, float]
    covariates: dict[str, list[list[float]]] = {}
    survival: SurvivalCurve
    fit: Origin | None = None
    uncertainty: Uncertainty | None = None


def incidence_of(predictor: Array, link: str) -> Array:
    """The rate a person-year. With "logit", the predictor is the log odds of falling ill within a year."""
    return jnp.minimum(jax.nn.softplus(predictor) if link == "logit" else jnp.exp(predictor), 5)


@compiled("link")
def _followed(predictor: Array, kernel: Array, link: str) -> lexis.DiseaseRates:
    return lexis.follow(incidence_of(predictor, link), kernel)


@dataclass(frozen=True, eq=False)
class Incidence:
    """The definition of an `IncidenceModel`."""

    terms: Terms
    vector: Floats
    root: Floats
    survival: SurvivalCurve
    covariates: Mapping[str, Floats]  #: each (years, ages) over the data's, less its mean
    description: str = ""
    origin: Origin | None = None

    def names(self) -> list[str]:
        return [*self.terms.columns(np.zeros(1), np.zeros(1)), *(f"covariate[{name}]" for name in self.covariates)]

    def plane(self, ahead: int = 0) -> lexis.Plane:
        first, last = map(int, self.terms.years)
        return lexis.Plane(
            first, last + require_whole("The years ahead", ahead, 0, MOST_AHEAD), int(self.terms.ages[1]) + 1
        )

    def design(self, plane: lexis.Plane) -> Floats:
        """(cohorts, ages, coefficients). Outside the data, a covariate is as the cohort last had it, or will first."""
        (young, old), (first, last) = np.array([self.terms.ages, self.terms.years], dtype=int)
        ages = np.arange(plane.ages)
        births = np.clip(plane.years[:, :1], first - old, last - young)
        seen = np.clip(ages, np.maximum(young, first - births), np.minimum(old, last - births))
        known = [values[births + seen - first, seen - young] for values in self.covariates.values()]
        return np.stack([*self.terms.columns(ages, plane.years).values(), *known], axis=-1)

    @float64
    def rates(self, ahead: int = 0) -> lexis.DiseaseRates:
        """The rates (years, ages, lanes)."""
        plane = self.plane(ahead)
        design, kernel = self.design(plane), jax.device_put(plane.kernel(self.survival))
        predictors = [design @ vector for vector in draws.around(self.vector, self.root).T]
        if self.root.size:
            unseen = np.arange(plane.ages) < self.terms.ages[0]
            predictors.append(predictors[0] + draws.DRAW * np.log(_UNSEEN) / draws.Z * unseen)
        each = [_followed(predictor, kernel, self.terms.link) for predictor in predictors]
        return jax.tree.map(lambda *parts: plane.by_year(np.stack(parts, axis=-1)), *each)

    def body(self) -> Keys:
        body = {
            "description": self.description,
            "terms": self.terms.model_dump(exclude_none=True),
            "coefficients": dict(zip(self.names(), self.vector.tolist(), strict=True)),
            "covariates": {name: values.tolist() for name, values in self.covariates.items()},
            "survival": self.survival.model_dump(exclude_defaults=True),
        }
        return body | provenance(self.origin, self.names(), self.root)

    @classmethod
    def from_body(cls, body: Keys) -> Self:
        file = validate(_IncidenceFile, body)
        (young, old), (first, last) = file.terms.ages, file.terms.years
        if not (0 <= young <= old <= 130 and 0 <= last - first <= 300):
            raise InputError(
                "'terms.ages' and 'terms.years' each need a first and a last, with ages up to 130. Correct them."
            )
        shape = int(last - first) + 1, int(old - young) + 1
        covariates = {name: shaped(values, shape, f"covariates.{name}") for name, values in file.covariates.items()}
        survival = SurvivalCurve.of(body["survival"])
        names = cls(file.terms, np.zeros(0), np.zeros(0), survival, covariates).names()
        if set(names) != set(file.coefficients):
            raise InputError(f"For these 'terms', the 'coefficients' are {listing(names, 40)}. Give each of them.")
        vector = np.array([file.coefficients[name] for name in names])
        root = Uncertainty.root_of(file.uncertainty, names)
        return cls(file.terms, vector, root, survival, covariates, file.description, file.fit)


class IncidenceModel(Model[Incidence]):
    """Get one from `estimation.fit_incidence`."""

    kind = "incidence"
    description = Shown[str]()

    @property
    def survival(self) -> RelativeSurvival:
        return RelativeSurvival(self._inner.survival)

    def __repr__(self) -> str:
        terms = self._inner.terms
        return f"<IncidenceModel of orders {terms.age}, {terms.period}, {terms.cohort} in age, period and cohort>"

    def summary(self) -> pd.DataFrame:
        """One row a coefficient. `age` and `drift` are for ten years, and `power` is the power of age."""
        return draws.summary(self._inner.names(), self._inner.vector, self._inner.root)

    def rates(self, ahead: int = 0) -> pd.DataFrame:
        """By `year` and single `age`, to so many years `ahead` of the data: `incidence` among the well, `prevalence`,
        and the disease's `mortality`. A fitted model adds 95 % limits.
        """
        plane, first = self._inner.plane(ahead), int(self._inner.terms.ages[0])
        index = pd.MultiIndex.from_product(
            [range(plane.first_year, plane.last_year + 1), range(first, plane.ages)], names=["year", "age"]
        )
        columns: dict[str, Floats] = {}
        for name, lanes in self._inner.rates(ahead)._asdict().items():
            columns |= draws.columns(name, lanes[:, first:].reshape(len(index), -1), "log")
        return pd.DataFrame(columns, index).reset_index()

    def cohorts(self) -> pd.DataFrame:
        """Each birth `cohort`'s `relative_risk` beside the middle one, if all of the drift is owed to cohorts."""
        (young, old), (first, last) = self._inner.terms.ages, self._inner.terms.years
        births = np.arange(first - old, last - young + 1)
        columns = self._inner.terms.columns(np.array(0.0), births)
        own = np.array(
            [
                columns[name] if name.startswith(("drift", "cohort[")) and name in columns else 0 * births
                for name in self._inner.names()
            ]
        )
        logs = (own - own[:, [len(births) // 2]]).T @ draws.around(self._inner.vector, self._inner.root)
        return pd.DataFrame({"cohort": births.astype(int), **draws.columns("relative_risk", np.exp(logs), "log")})
