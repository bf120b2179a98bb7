"""Incidence by age, period and cohort, with the prevalence and the mortality that follow from it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from sdp import intervals
from sdp.arrays import Array, Floats
from sdp.compilation import compiled
from sdp.documents import Section, validate
from sdp.errors import InputError, listing, require_whole
from sdp.model import Model, Origin, Uncertainty
from sdp.morbidity import lexis
from sdp.morbidity.survival import RelativeSurvival, SurvivalFile
from sdp.morbidity.terms import Terms
from sdp.precision import float64
from sdp.shares import shaped

MOST_AHEAD = 30
#: Incidence before the data's first age is extrapolated. Intervals allow it to be off by this factor.
_UNSEEN = 2


class _IncidenceFile(Section):
    description: str = ""
    terms: Terms
    coefficients: dict[str, float]
    covariates: dict[str, list[list[float]]] = {}
    survival: SurvivalFile
    fit: Origin | None = None
    uncertainty: Uncertainty | None = None


def incidence_of(predictor: Array, link: str) -> Array:
    """The rate a person-year. With "logit", the predictor is the log odds of falling ill within a year."""
    return jnp.minimum(jax.nn.softplus(predictor) if link == "logit" else jnp.exp(predictor), 5)


@compiled("link")
def _followed(predictor: Array, kernel: Array, link: str) -> lexis.Rates:
    return lexis.follow(incidence_of(predictor, link), kernel)


@dataclass(frozen=True, eq=False, repr=False)
class IncidenceModel(Model):
    """Get one from `estimation.fit_incidence`."""

    kind: ClassVar[str] = "incidence"

    _terms: Terms
    _vector: Floats
    _root: Floats
    survival: RelativeSurvival
    _covariates: Mapping[str, Floats]  #: each (years, ages) over the data's, less its mean
    description: str = ""
    _origin: Origin | None = None

    def __repr__(self) -> str:
        terms = self._terms
        return f"<IncidenceModel of orders {terms.age}, {terms.period}, {terms.cohort} in age, period and cohort>"

    def summary(self) -> pd.DataFrame:
        """One row a coefficient. `age` and `drift` are for ten years, and `power` is the power of age."""
        return intervals.summary(self._names(), self._vector, self._root)

    def rates(self, ahead: int = 0) -> pd.DataFrame:
        """By `year` and single `age`, to so many years `ahead` of the data: `incidence` among the well, `prevalence`,
        and the disease's `mortality`. A fitted model adds 95 % limits.
        """
        plane, first = self._plane(ahead), int(self._terms.ages[0])
        index = pd.MultiIndex.from_product(
            [range(plane.first_year, plane.last_year + 1), range(first, plane.ages)], names=["year", "age"]
        )
        columns: dict[str, Floats] = {}
        for name, lanes in self._lanes(ahead)._asdict().items():
            columns |= intervals.columns(name, lanes[:, first:].reshape(len(index), -1), "log")
        return pd.DataFrame(columns, index).reset_index()

    def cohorts(self) -> pd.DataFrame:
        """Each birth `cohort`'s `relative_risk` beside the middle one, if all of the drift is owed to cohorts."""
        (young, old), (first, last) = self._terms.ages, self._terms.years
        births = np.arange(first - old, last - young + 1)
        columns = self._terms.columns(np.array(0.0), births)
        own = np.array(
            [
                columns[name] if name.startswith(("drift", "cohort[")) and name in columns else 0 * births
                for name in self._names()
            ]
        )
        logs = (own - own[:, [len(births) // 2]]).T @ intervals.draws(self._vector, self._root)
        return pd.DataFrame({"cohort": births.astype(int), **intervals.columns("relative_risk", np.exp(logs), "log")})

    def _names(self) -> list[str]:
        return [*self._terms.columns(np.zeros(1), np.zeros(1)), *(f"covariate[{name}]" for name in self._covariates)]

    def _plane(self, ahead: int = 0) -> lexis.Plane:
        first, last = map(int, self._terms.years)
        return lexis.Plane(
            first, last + require_whole("The years ahead", ahead, 0, MOST_AHEAD), int(self._terms.ages[1]) + 1
        )

    def _design(self, plane: lexis.Plane) -> Floats:
        """(cohorts, ages, coefficients). Outside the data, a covariate is as the cohort last had it, or will first."""
        (young, old), (first, last) = np.array([self._terms.ages, self._terms.years], dtype=int)
        ages = np.arange(plane.ages)
        births = np.clip(plane.years[:, :1], first - old, last - young)
        seen = np.clip(ages, np.maximum(young, first - births), np.minimum(old, last - births))
        known = [values[births + seen - first, seen - young] for values in self._covariates.values()]
        return np.stack([*self._terms.columns(ages, plane.years).values(), *known], axis=-1)

    @float64
    def _lanes(self, ahead: int = 0) -> lexis.Rates:
        """The rates (years, ages, lanes)."""
        plane = self._plane(ahead)
        design, kernel = self._design(plane), jax.device_put(plane.kernel(self.survival))
        predictors = [design @ vector for vector in intervals.draws(self._vector, self._root).T]
        if self._root.size:
            unseen = np.arange(plane.ages) < self._terms.ages[0]
            predictors.append(predictors[0] + intervals.DRAW * np.log(_UNSEEN) / intervals.Z * unseen)
        each = [_followed(predictor, kernel, self._terms.link) for predictor in predictors]
        return jax.tree.map(lambda *parts: plane.by_year(np.stack(parts, axis=-1)), *each)

    def _body(self) -> dict[str, Any]:
        body = {
            "description": self.description,
            "terms": self._terms.model_dump(exclude_none=True),
            "coefficients": dict(zip(self._names(), self._vector.tolist(), strict=True)),
            "covariates": {name: values.tolist() for name, values in self._covariates.items()},
            "survival": self.survival._file.model_dump(exclude_defaults=True),
        }
        return body | self._provenance(self._names(), self._root)

    @classmethod
    def _from_body(cls, body: dict[str, Any]) -> "IncidenceModel":
        file = validate(_IncidenceFile, body)
        (young, old), (first, last) = file.terms.ages, file.terms.years
        if not (0 <= young <= old <= 130 and 0 <= last - first <= 300):
            raise InputError(
                "'terms.ages' and 'terms.years' each need a first and a last, with ages up to 130. Correct them."
            )
        shape = int(last - first) + 1, int(old - young) + 1
        covariates = {name: shaped(values, shape, f"covariates.{name}") for name, values in file.covariates.items()}
        survival = RelativeSurvival._of(body["survival"])
        names = cls(file.terms, np.zeros(0), np.zeros(0), survival, covariates)._names()
        if set(names) != set(file.coefficients):
            raise InputError(f"For these 'terms', the 'coefficients' are {listing(names, 40)}. Give each of them.")
        vector = np.array([file.coefficients[name] for name in names])
        root = Uncertainty.root_of(file.uncertainty, names)
        return cls(file.terms, vector, root, survival, covariates, file.description, file.fit)
