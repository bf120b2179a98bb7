"""Hazard ratios over a study's own person-years, as a paper prints them.

A factor is set to a high and to a low value for every person at risk, while their other factors stay as they are. The
ratio is that of the two sums of hazards. For the exponential hazard it is exp(b (high − low)), as in a Cox model.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from estimation.data.cohorts.cohort import Cohort
from estimation.data.cohorts.histories import Histories
from estimation.data.formats.files import Source
from estimation.gaussian import contrasts
from estimation.gaussian.checks.expectations import Expectations
from estimation.gaussian.contrasts import Contrast, Requested
from estimation.gaussian.risk_set import RiskSet
from estimation.gaussian.standardisation import require_gaussian
from estimation.inputs.remembered import cohort_for
from estimation.search.pilot import sample_for_checks
from sdp._numerics.arrays import Floats
from sdp.base.covariates import coded, references, terms
from sdp.base.origin import warn_of_origin
from sdp.facade import inner
from sdp.gaussian import transforms
from sdp.gaussian.model import GaussianModel
from sdp.gaussian.parts.keys import Normal
from sdp.tables import draws

_COLUMNS = ["cause", "term", "low", "high", "ratio", "ratio_lower", "ratio_upper", "p_value"]
#: Person-years are summed in this many bands of age.
_BANDS = 200
#: A limit stops at the exponential of this, where a hazard near zero would make it overflow.
_LARGEST_LOG = 100


def hazard_ratios(model: GaussianModel, cohort: Cohort | Source, contrast: Requested | None = None) -> pd.DataFrame:
    """The hazard ratio of each factor and covariate, for each cause of death.

    Args:
        model: A Gaussian model, such as a fit's.
        cohort: The people over whose person-years the hazards are summed, usually those of the fit. A DataFrame or a
            file is read as the model's own data were.
        contrast: The low and the high value to compare for some terms, such as `{"sbp": (120, 140)}`. By default a
            number goes from its lower to its upper quartile, and each level of a label is set against the first.

    Returns:
        A row for each `cause`, `term` and contrast, with its `low` and `high` value and the `ratio`. A fitted model
        adds the 95 % limits `ratio_lower` and `ratio_upper`, and the `p_value` of the hypothesis that the whole term
        has no effect on that cause. A term that was left out of a cause has no row.

    Raises:
        InputError: If a contrast names no term of the model, or has a value that the term cannot take.
    """
    process = inner(require_gaussian(model))
    histories = inner(cohort_for(model, cohort, {}))
    warn_of_origin(process.origin)
    return HazardRatios(Expectations(process, sample_for_checks(histories)), histories).table(contrast or {})


class _AtRisk(NamedTuple):
    """All person-years, as one cause's hazard weighs them."""

    factors: Normal  #: their mean and covariance, on one lane
    weight: Floats  #: (lanes,): the sum of what multiplies the hazard's form
    background: Floats  #: (lanes,): the sum of the background hazard


class HazardRatios:
    """Quantiles are those of the whole `cohort`, of which `expected` may hold a sample or a group."""

    def __init__(self, expected: Expectations, cohort: Histories) -> None:
        self._expected, self._model, self._cohort = expected, expected.model, cohort.whole or cohort
        self._drawn = self._model.in_units(expected.data.units).drawn()
        left_out = self._model.origin.terms_left_out if self._model.origin else 0
        #: The lanes of the model as it was chosen. Each later one moves towards a term that was left out.
        self._chosen_lanes = max(self._drawn.lanes - left_out, 1)

    def table(self, requested: Requested) -> pd.DataFrame:
        """See `hazard_ratios`."""
        chosen, rows = contrasts.checked(requested, self._cohort), []
        for c, cause in enumerate(self._model.causes):
            for term in self._terms_of(c):
                p_value = _wald_test(self._whole_term(c, term)[:, : self._chosen_lanes])
                for contrast in [chosen[term]] if term in chosen else self._default_contrasts(term):
                    ratio = self._ratio(*self._log_hazards_of(c, term, contrast))
                    rows.append({"cause": cause, "term": term, **contrast._asdict(), **ratio, "p_value": p_value})
        return pd.DataFrame(rows, columns=_COLUMNS if self._model.root.size else _COLUMNS[:5])

    def curve(self, factor: str) -> tuple[pd.DataFrame, float]:
        """Each `cause`'s `ratio` to the median at each `value` over the middle 98 % of the data, and that median."""
        low, median, high = contrasts.quantiles(self._cohort, factor, [0.01, 0.5, 0.99])
        if low == high:
            low, high = contrasts.quantiles(self._cohort, factor, [0, 1])
        values, tables = np.union1d(np.linspace(low, high, 60), [median]), []
        for c, cause in enumerate(self._model.causes):
            if factor in self._terms_of(c):
                logs = self._log_hazards(c, factor, self._standardised(factor, [median, *values]))
                tables.append(pd.DataFrame({"cause": cause, "value": values, **self._ratio(logs[0], logs[1:])}))
        return pd.concat(tables, ignore_index=True), float(median)

    def _terms_of(self, cause: int) -> Iterator[str]:
        """The factors and covariates that are in a cause's hazard."""
        model, layout = self._model, self._model.layout
        for j, factor in enumerate(model.factors):
            if model.used[layout.in_hazard(cause, j)].any():
                yield factor
        for covariate in model.covariates:
            if model.used[layout.index.effects.hazard[cause, self._columns_of(covariate)]].any():
                yield covariate

    def _columns_of(self, covariate: str) -> list[int]:
        return [k for k, owner in enumerate(terms(self._model.covariates).values()) if owner == covariate]

    def _default_contrasts(self, term: str) -> list[Contrast]:
        if term in self._model.covariates and (levels := self._model.covariates[term].levels):
            return [Contrast(levels[0], level) for level in levels[1:]]
        return [contrasts.between_quartiles(self._cohort, term)]

    def _ratio(self, low: Floats, high: Floats) -> dict[str, Floats]:
        """The ratio of two hazards and its limits, from their logs on the lanes of the draws.

        A term that was left out can only add curvature, so it moves a ratio one way and widens that side alone.
        """
        estimate = (high - low)[..., 0]
        if not self._model.root.size:
            return {"ratio": np.exp(estimate)}
        margin = draws.Z * draws.standard_error((high - low)[..., : self._chosen_lanes])
        moves = self._moves_by_terms_left_out(high) - self._moves_by_terms_left_out(low)
        down, up = (np.hypot(margin, np.linalg.norm(np.maximum(side, 0), axis=-1)) for side in (-moves, moves))
        limits = np.exp(np.clip([estimate - down, estimate + up], -_LARGEST_LOG, _LARGEST_LOG))
        return {"ratio": np.exp(estimate), "ratio_lower": limits[0], "ratio_upper": limits[1]}

    def _moves_by_terms_left_out(self, log_hazard: Floats) -> Floats:
        """With each term at its 95 % limit. A hazard grows in proportion to the term, and its log more slowly."""
        share = draws.Z * draws.deviations(log_hazard)[..., self._chosen_lanes - 1 :]
        return np.minimum(share, 0) + np.log1p(np.maximum(share, 0))

    def _log_hazards_of(self, cause: int, term: str, contrast: Contrast) -> Floats:
        """At the low and the high value (2, lanes), but for a constant."""
        if term in self._model.factors:
            return self._log_hazards(cause, term, self._standardised(term, np.array(contrast, dtype=float)))
        covariates = self._model.covariates
        people = np.array([list(references(covariates, {term: value}).values()) for value in contrast], dtype=object)
        return coded(covariates, people).T @ self._drawn.effects.hazard[cause]

    def _whole_term(self, cause: int, term: str) -> Floats:
        """Quantities (quantities, lanes) that are all zero if the term has no effect on the cause."""
        if term not in self._model.factors:
            return self._drawn.effects.hazard[cause, self._columns_of(term)]
        first, last = self._standardised(term, np.array(contrasts.between_quartiles(self._cohort, term)))
        low, middle, high = self._log_hazards(cause, term, np.linspace(first, last, 3))
        slope, bend = high - low, high - 2 * middle + low
        return np.array([slope, bend] if self._bends_freely(cause, term) else [slope])

    def _bends_freely(self, cause: int, factor: str) -> bool:
        """Whether the factor's curvature is a parameter of its own. In one squared score, it follows from the slope."""
        model = self._model
        if model.origin and (chosen := model.origin.hazard_terms.get(model.causes[cause])):
            return chosen.scores > 1 or factor in chosen.bowls
        vector = model.layout.pack(self._expected.parameters)[:, 0]
        matrices = [vector[one.entries] / one.weight for one in model.layout.index.hazards.form.constraints(cause)]
        return any(np.linalg.matrix_rank(matrix, rtol=1e-9) > 1 for matrix in matrices)

    def _standardised(self, factor: str, values: Floats | list[float]) -> Floats:
        j, (center, scale) = self._model.factors.index(factor), self._expected.data.units
        modelled = np.array([transforms.modelled(self._model.transforms, factor, value) for value in values])
        return (modelled - center[j]) / scale[j]

    def _log_hazards(self, cause: int, factor: str, values: Floats) -> Floats:
        """The log of the summed hazard (values, lanes), with everyone's `factor` at each of the standardised values."""
        (mean, covariance), weight, background = self._at_risk[cause]
        others = (np.array(self._model.factors) != factor)[:, None]
        spread, form = covariance * others * others[:, None], self._drawn.hazards.form
        totals = [weight * form.mean(Normal(np.where(others, mean, z), spread))[cause] + background for z in values]
        return np.log(np.maximum(totals, 1e-300))

    @cached_property
    def _at_risk(self) -> list[_AtRisk]:
        """A quadratic hazard's sum depends only on the pooled moments, and the exponential's ratio on none of them."""
        expected, p = self._expected, self._expected.parameters
        records, _, weights = RiskSet.of(expected.intervals, expected.seen, expected.cohort.weights)
        years = weights[records.person] * records.amount
        edges = np.linspace(records.s.min(), records.s.max() + 1e-9, _BANDS + 1)
        by_band = [self._drawn.risks_at(s) for s in (edges[:-1] + edges[1:]) / 2]
        found = []
        for c, multipliers in enumerate(records.multipliers(p)):
            moments = records.total_second_moments(years[c] * multipliers)
            moments = moments[..., None] / moments[0, 0]
            mean = moments[1:, 0]
            banded = np.histogram(records.s, edges, weights=years[c] * records.covariate_ratios(p)[c])[0]
            weight = banded @ np.array([risks.weight[c] for risks in by_band])
            background = banded @ np.array([risks.background[c] for risks in by_band])
            found.append(_AtRisk(Normal(mean, moments[1:, 1:] - mean[:, None] * mean), weight, background))
        return found


def _wald_test(quantities: Floats) -> float:
    """The p-value of the hypothesis that all `quantities`, given on the lanes of the draws, are zero."""
    estimates, root = quantities[:, 0], draws.deviations(quantities)
    errors = np.linalg.norm(root, axis=1) + 1e-300
    correlation = (root / errors[:, None]) @ (root / errors[:, None]).T
    statistic = (estimates / errors) @ np.linalg.pinv(correlation, 1e-9) @ (estimates / errors) if root.size else 0
    return float(chdtrc(len(estimates), statistic))
