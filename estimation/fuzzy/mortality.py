"""Mortality from a published table, for a panel that has no deaths."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy

from sdp._numerics.arrays import Floats
from sdp.base.scenario import NOTHING
from sdp.errors import position, require_number
from sdp.fuzzy.process import FuzzyProcess
from sdp.fuzzy.tables import FuzzyLaw
from sdp.rates.schedule import RateSchedule

#: The model's life expectancy is matched to the table's at its first age, and so many years later.
_LATER = 15


class Published(NamedTuple):
    schedule: RateSchedule
    ratios: Floats  #: of the hazard, for a full member of each class

    @classmethod
    def of(cls, schedule: RateSchedule, ratios: Mapping[str, float], classes: Sequence[str]) -> "Published":
        for name, ratio in ratios.items():
            position(name, classes, "class in `mortality_ratios`:")
            require_number(f"The mortality ratio of '{name}'", ratio, 0.01, 100)
        return cls(schedule, np.array([ratios.get(name, 1.0) for name in classes]))

    def rough_hazard(self, scores: Floats, ages: Floats, reference_age: float) -> tuple[float, Floats]:
        """θ and a factor of Q, under which people with these `scores` die about as the table says."""
        self.schedule.extent(float(ages.min()))
        rates = self.schedule.cumulative(ages + 1) - self.schedule.cumulative(ages)
        logs = np.log(np.clip(rates, 1e-6, 1) / (scores @ np.sqrt(self.ratios)) ** 2)
        theta, level = np.polyfit(ages - reference_age, logs, 1)
        return float(theta), np.sqrt(np.exp(level) * self.ratios)[:, None]

    def matched(self, model: FuzzyProcess) -> FuzzyProcess:
        """The model with the level and the slope of its hazard set so that it has the table's life expectancy."""
        ages, p = np.floor(model.ages[0]) + np.array([0, _LATER]), model.parameters
        ages = np.maximum(ages, self.schedule.ages[0])
        goal = self.schedule.follow(ages, [NOTHING])[0].expectancy()[:, 0]

        def changed(by: Floats) -> FuzzyProcess:
            return replace(
                model, parameters=p._replace(quadratic=p.quadratic * np.exp(by[0]), theta=p.theta + by[1] / 20)
            )

        def misfit(by: Floats) -> Floats:
            plain = replace(changed(by), root=model.root[:, :0])
            return FuzzyLaw(plain).follow(np.arange(ages[0], 131), [NOTHING])[0].expectancy()[[0, _LATER], 0] - goal

        return changed(scipy.optimize.least_squares(misfit, np.zeros(2), diff_step=1e-6).x)

    def note(self) -> str:
        ratios = "All classes die at one rate, which overstates the years with disability. Set `mortality_ratios`."
        return (
            f"Mortality is not fitted: it gives the table's life expectancy at the first age and {_LATER} years on, "
            "whatever the covariates, and the intervals take it as exact. " + ratios * (not np.ptp(self.ratios))
        ).strip()
