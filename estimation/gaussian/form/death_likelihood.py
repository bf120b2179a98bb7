"""The likelihood of one cause's deaths, with the filtered factors and the effects of age and covariates held fixed.

A quadratic hazard's mean is linear in its coefficients h. So with the regressors x of each death, and the exposure e,

    log-likelihood = Σ log(xᵀh + background) − eᵀh

which is concave, and takes microseconds where the whole likelihood takes a pass of the filter.
"""

from dataclasses import dataclass, replace

import numpy as np

from estimation.data.cohorts.design import Design
from estimation.gaussian.risk_set import Records, RiskSet
from estimation.search.constraints import Block, Coordinates
from estimation.search.line_search import Point, Stop, climb
from estimation.search.uncertainty import design_variance
from sdp._numerics.arrays import Floats, Integers
from sdp.gaussian.layout import Layout

_STOP = Stop(steps=300, gain=1e-3, patience=4)
#: The share of a start that is spread over all curvatures. A term at zero has no gradient, and would stay there.
_NUDGE = 0.1


@dataclass(frozen=True, eq=False)
class DeathLikelihood:
    """A function of the free entries of the cause's matrix, which are here its *coefficients*."""

    positions: Integers  #: of the coefficients in the layout's vector
    block: Block  #: their matrix, by their own positions. Row 0 is the constant's
    estimate: Floats  #: their values in the model whose filter was used
    regressors: Floats  #: (coefficients, deaths)
    background: Floats  #: (deaths,), relative to what multiplies the form
    deaths: Floats  #: the weight of each
    exposure: Floats  #: (coefficients,): the regressors, summed over all person-years
    #: What a survey's design multiplies variances by. It divides the likelihood, whose gains then stay about χ² / 2.
    design_effect: float = 1.0

    @classmethod
    def of(
        cls, risk_set: RiskSet, layout: Layout, vector: Floats, cause: int, block: Block, design: Design | None
    ) -> "DeathLikelihood":
        """`block` holds the cause's free entries, and `design` is each person's if the cohort is a survey."""
        (at_risk, deaths, weights), p = risk_set, layout.unpack(vector)
        deaths = deaths.take(weights[deaths.person] * deaths.amount[cause] > 0)
        whole_matrix = layout.index.hazards.form.constraints(cause)[0].entries
        rows = np.flatnonzero(np.isin(whole_matrix.diagonal(), block.entries))
        positions, entries = np.unique(block.entries, return_inverse=True)
        block = block._replace(entries=entries.reshape(block.entries.shape))

        years = weights[at_risk.person] * at_risk.amount[cause] * at_risk.multipliers(p)[cause]
        risks = p.risks_at(deaths.s)
        likelihood = cls(
            positions,
            block,
            estimate=vector[positions],
            regressors=_regressors(deaths.second_moments()[np.ix_(rows, rows)], block),
            background=(risks.background / risks.weight)[cause],
            deaths=weights[deaths.person] * deaths.amount[cause],
            exposure=_regressors(at_risk.total_second_moments(years)[np.ix_(rows, rows)][..., None], block)[:, 0],
        )
        if design is None:
            return likelihood

        # The design effect is averaged over the constant and the linear terms.
        first_row = block.entries[0]
        gained = likelihood.regressors[first_row] * likelihood.deaths / likelihood._hazards(likelihood.estimate)
        expected = at_risk.means()[rows] * years
        scores = _by_person(gained, deaths, len(weights)) - _by_person(expected, at_risk, len(weights))
        variances = design_variance(design, scores).diagonal()
        information = likelihood.information(likelihood.estimate).diagonal()[first_row]
        return replace(likelihood, design_effect=float(np.mean(variances / information)))

    def enlarged(self, times: float, gradient: Floats, design_effect: float) -> "DeathLikelihood":
        """That of a cohort with so many `times` the deaths, of which these are a sample.

        Its exposure is the one that gives the whole cohort's `gradient` (by the layout's vector) at the `estimate`.
        """
        deaths = times * self.deaths
        exposure = self.regressors @ (deaths / self._hazards(self.estimate)) - gradient[self.positions]
        return replace(self, deaths=deaths, exposure=exposure, design_effect=design_effect)

    def value(self, coefficients: Floats) -> float:
        """The log-likelihood, or −∞ where some death has no hazard."""
        return float(self.along(coefficients, 0 * coefficients, np.zeros(1))[0])

    def along(self, start: Floats, direction: Floats, sizes: Floats) -> Floats:
        """The `value` after a step of each size."""
        hazards = self._hazards(start) + np.outer(sizes, direction @ self.regressors)
        logs = np.log(hazards, out=np.full_like(hazards, -np.inf), where=hazards > 0)
        return (logs @ self.deaths - self.exposure @ start - sizes * (self.exposure @ direction)) / self.design_effect

    def gradient(self, coefficients: Floats) -> Floats:
        return (self.regressors @ (self.deaths / self._hazards(coefficients)) - self.exposure) / self.design_effect

    def information(self, coefficients: Floats) -> Floats:
        scaled = self.regressors * np.sqrt(self.deaths) / self._hazards(coefficients)
        return scaled @ scaled.T / self.design_effect

    def coordinates(self, block: Block) -> Coordinates:
        """For a search over the matrices of this `block`'s form."""
        errors = np.full(len(self.positions), self.constant_hazard().max() / np.sqrt(self.deaths.sum()))
        return Coordinates(self._nearly_flat(), np.arange(len(errors)), errors, [block])

    def maximum(self, block: Block, near: Floats) -> Floats:
        """The best coefficients of this `block`'s form."""
        coordinates = self.coordinates(block)

        def evaluate(at: Floats) -> Point:
            coefficients = coordinates.vector(at)
            with np.errstate(all="ignore"):
                return Point.of(at, self.value(coefficients), coordinates.gradient(at, self.gradient(coefficients)))

        start = coordinates.point(near + _NUDGE * (self._nearly_flat() - near))
        return coordinates.vector(climb(evaluate, evaluate(start), _STOP, np.ones(len(start))).at)

    def constant_hazard(self) -> Floats:
        """The coefficients of a hazard that gives all the deaths, and does not depend on the factors."""
        constant = self.block.entries[0, 0]
        return (np.arange(len(self.positions)) == constant) * self.deaths.sum() / self.exposure[constant]

    def deaths_from_spread(self, coefficients: Floats) -> float:
        """The expected deaths, less those if everyone had the mean of the factors."""
        years, *totals = self.exposure[self.block.entries[0]]
        mean = np.array([years, *totals]) / years
        at_mean = _regressors(np.outer(mean, mean)[..., None], self.block)[:, 0]
        return float((self.exposure - years * at_mean) @ coefficients)

    def _nearly_flat(self) -> Floats:
        coefficients, curvatures = 0.8 * self.constant_hazard(), self.block.entries.diagonal()[1:]
        coefficients[curvatures] = coefficients.max() / (2 * len(curvatures))
        return coefficients

    def _hazards(self, coefficients: Floats) -> Floats:
        return coefficients @ self.regressors + self.background


def _regressors(second_moments: Floats, block: Block) -> Floats:
    """What each coefficient is multiplied by in the mean hazard: (coefficients, records)."""
    rows, columns = np.triu_indices(len(block.entries))
    # The hazard is ½ zᵀM z, and an entry off the diagonal of M stands twice.
    multiples = np.where(rows == columns, 0.5, 1) / np.asarray(block.weight)[rows, columns]
    return (multiples[:, None] * second_moments[rows, columns])[np.argsort(block.entries[rows, columns])]


def _by_person(values: Floats, records: Records, people: int) -> Floats:
    return np.array([np.bincount(records.person, row, people) for row in values])
