"""The terms of an age-period-cohort model of incidence.

Age, period and cohort are collinear, since cohort = year − age. The model therefore has one linear trend in time,
the drift, which could belong to either; period and cohort add only their curvature. Beyond the data that curvature
stays as it is at the edge, and the drift and the slope in age go on.
"""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field
from scipy.interpolate import CubicSpline
from scipy.special import eval_legendre

from sdp._io.documents import Section
from sdp._numerics.arrays import Floats
from sdp.base.origin import Range

Order = Annotated[int, Field(ge=0, le=12)]


class Terms(Section):
    link: Literal["logit", "log"] = "logit"
    basis: Literal["polynomial", "spline"] = "polynomial"
    #: With this, age enters as log(age − delay): the multistage power law.
    delay: Annotated[float, Field(ge=0, le=100)] | None = None
    ages: Range
    years: Range
    age: Order = 1
    period: Order = 0
    cohort: Order = 0

    def columns(self, ages: Floats, years: Floats) -> dict[str, Floats]:
        """Each term's value for people of these `ages` (at the last birthday) in these `years`."""
        ages, years = np.broadcast_arrays(ages, years)
        cohorts = [self.years[0] - self.ages[1], self.years[1] - self.ages[0]]
        columns = {"constant": np.ones(ages.shape)}
        if self.delay is not None:
            middle = max(np.mean(self.ages) - self.delay, 1)
            columns["power"] = np.log(np.maximum(ages + 0.5 - self.delay, 1e-3) / middle)
        elif self.age:
            columns["age"] = (ages - np.mean(self.ages)) / 10
        if self.period or self.cohort:
            columns["drift"] = (years - np.mean(self.years)) / 10
        for name, values, span in [
            ("age", ages, self.ages),
            ("period", years, self.years),
            ("cohort", years - ages, cohorts),
        ]:
            order = getattr(self, name)
            x = np.clip(2 * (values - span[0]) / max(span[1] - span[0], 1) - 1, -1, 1)
            for k in range(2, order + 1):
                knots = np.linspace(-1, 1, order + 1)
                curve = CubicSpline(knots, np.arange(order + 1) == k - 1, bc_type="natural")
                columns[f"{name}[{k}]"] = curve(x) if self.basis == "spline" else eval_legendre(k, x)
        return columns
