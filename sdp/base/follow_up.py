"""The plan of a synthetic study: who enters when, and when they are seen."""

from typing import NamedTuple

import numpy as np

from sdp.errors import InputError, require_number, require_whole
from sdp.tables.clock import LAST_AGE

_MOST_ROWS = 200_000_000


class FollowUp(NamedTuple):
    people: int
    seed: int
    youngest: float
    oldest: float
    follow_up: float
    visit_interval: float
    missing_share: float

    @classmethod
    def of(
        cls,
        step: float | None,
        people: int,
        seed: int,
        entry_ages: tuple[float, float],
        follow_up: float,
        interval: float | None,
        missing_share: float,
    ) -> "FollowUp":
        """The options of a model's `simulate`, checked. A model with a discrete `step` is seen at whole steps."""
        if np.shape(entry_ages) != (2,):
            raise InputError(f"The entry ages are {entry_ages!r}: give two, the youngest and the oldest.")
        youngest = require_number("The youngest entry age", entry_ages[0], 0, LAST_AGE)
        interval = require_number("The visit interval", (step or 4) if interval is None else interval, 0.01, 1000)
        if step and abs(interval / step - max(round(interval / step), 1)) > 1e-6:
            raise InputError(
                f"The visit interval is {interval:g}: give a whole number of the model's {step:g}-year steps."
            )
        study = cls(
            require_whole("The number of people", people, 1),
            require_whole("The seed", seed, 0, 2**32 - 1),
            youngest,
            require_number("The oldest entry age", entry_ages[1], youngest, LAST_AGE),
            require_number("The follow-up", follow_up, 0.01, LAST_AGE),
            interval,
            require_number("The share of missing values", missing_share, 0, 1),
        )
        if study.people * (1 + study.follow_up / interval) > _MOST_ROWS:
            raise InputError(
                f"That cohort could have over {_MOST_ROWS:,} rows. Simulate fewer people, or fewer visits."
            )
        return study
