"""Least squares of national rates on surveys, with errors that allow for the surveys of one country being alike."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

from sdp._numerics.arrays import Flags, Floats, Integers


class Regression(NamedTuple):
    """y = a + b x, by survey. Without `x` there is no slope, and with `region` each region has its own a."""

    y: Floats
    x: Floats | None
    region: Integers | None
    country: Integers

    def identified(self, rows: Flags) -> bool:
        """Whether these surveys determine every coefficient, with one to spare."""
        design = self._design(rows)[rows]
        return len(design) > design.shape[1] == np.linalg.matrix_rank(design / np.abs(design).max(0).clip(1e-300))

    def predicted(self, rows: Flags) -> Floats:
        """For every survey, from a fit to `rows`. A region that has none of those gets the fit without regions."""
        design = self._design(rows)
        found = design @ np.linalg.lstsq(design[rows], self.y[rows])[0]
        if self.region is None:
            return found
        return np.where(np.isin(self.region, self.region[rows]), found, self._replace(region=None).predicted(rows))

    def left_out(self, rows: Flags) -> Floats:
        """For each of `rows`, the prediction from the other countries."""
        found = np.full(len(self.y), np.nan)
        for country in np.unique(self.country[rows]):
            own = rows & (self.country == country)
            found[own] = self.predicted(rows & ~own)[own]
        return found

    def summary(self, rows: Flags) -> dict[str, float]:
        design, y = self._design(rows)[rows], self.y[rows]
        weights = np.linalg.pinv(design)
        residuals = y - design @ (coefficients := weights @ y)
        found = {
            "r_squared": 1 - (residuals**2).sum() / ((y - y.mean()) ** 2).sum(),
            "left_out_error": np.sqrt(np.mean((self.left_out(rows)[rows] - y) ** 2)),
        }
        if self.x is None:
            return found
        countries, spare = len(np.unique(self.country[rows])), len(y) - design.shape[1]
        plain = np.sqrt((residuals**2).sum() / spare * (weights[-1] ** 2).sum())
        scores = np.bincount(self.country[rows], weights[-1] * residuals)
        clustered = np.sqrt((scores**2).sum() * countries / (countries - 1) * (len(y) - 1) / spare)
        slope = coefficients[-1]
        return found | {
            "intercept": coefficients[0] if self.region is None else np.nan,
            "slope": slope,
            "slope_error": clustered,
            "p_value": 2 * stdtr(countries - 1, -abs(slope) / max(clustered, 1e-300)),
            "unclustered_p_value": 2 * stdtr(spare, -abs(slope) / max(plain, 1e-300)),
        }

    def _design(self, rows: Flags) -> Floats:
        levels = np.ones(len(self.y)) if self.region is None else self.region[:, None] == np.unique(self.region[rows])
        return np.column_stack([levels, *([] if self.x is None else [self.x])]).astype(float)
