"""A table as chances of death by single year of age, which is how actuaries adjust it."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sdp._numerics.arrays import Floats
from sdp.rates.schedule import RateSchedule

#: Where deaths are uniform, this rate ends life within the year.
_LAST_RATE = 2.0


class SingleYears(NamedTuple):
    """Each array has a row for each year, and then one for the open group."""

    ages: Floats
    chances: Floats
    mean_times: Floats
    shares: Floats  #: (rows, causes)

    @classmethod
    def of(cls, schedule: RateSchedule) -> "SingleYears":
        ages = np.union1d(schedule.ages, np.arange(schedule.ages[0], schedule.ages[-1]))
        group = np.searchsorted(schedule.ages, ages, side="right") - 1
        chances = np.append(-np.expm1(-np.diff(schedule.cumulative(ages))), 1)
        widths = np.diff(ages, append=ages[-1] + 1)
        given = np.append(schedule.mean_times if schedule.mean_times is not None else np.diff(schedule.ages) / 2, 0.5)
        whole = np.diff(schedule.ages, append=ages[-1] + 1)[group] == widths
        return cls(ages, chances, np.where(whole, given[group], widths / 2), schedule.shares[group])

    def schedule(self, like: RateSchedule) -> RateSchedule:
        """The table with these chances, which ends at the first that is 1. Its open group is that of `like`."""
        last = int(np.argmax(self.chances >= 1 - 1e-12))
        ages, chances, times = self.ages[: last + 1], self.chances[:last], self.mean_times[:last]
        if like.within == "constant" and like.mean_times is None:
            rates = -np.log1p(-chances) / np.diff(ages)
        else:
            rates = chances / (np.diff(ages) * (1 - chances) + times * chances)
        whole = last == len(self.ages) - 1
        rates = np.append(rates, like.rates[-1].sum() if whole else _LAST_RATE)[:, None] * self.shares[: last + 1]
        kept = None if like.mean_times is None else times
        return replace(like, ages=ages, rates=rates, mean_times=kept, stops_at=like.stops_at if whole else np.inf)


def scaled(schedule: RateSchedule, factor: Callable[[Floats], Floats], added: float = 0) -> RateSchedule:
    """With mortality at each age multiplied by its `factor`, and a rate `added`.

    The factor is for the chances of death of a life table, up to 1, and for the rates of a table of rates.
    """

    def changed(ages: Floats, chances: Floats, widths: Floats | float, *, as_rates: bool = False) -> Floats:
        surviving = (1 - chances) ** factor(ages) if as_rates else 1 - np.minimum(factor(ages) * chances, 1)
        return np.where(chances < 1, 1 - surviving * np.exp(-added * widths), 1)

    years, as_rates = SingleYears.of(schedule), schedule.within == "constant" and schedule.mean_times is None
    chances = changed(years.ages, years.chances, np.diff(years.ages, append=years.ages[-1]), as_rates=as_rates)
    last = schedule.rates[-1].sum()
    # A last chance of death of 1 closes a table, and stays.
    ratio = 1 if last > _LAST_RATE - 1e-9 else factor(years.ages[-1:])[0] + added / last
    select = {age: changed(age + np.arange(len(own)), own, 1) for age, own in schedule.select.items()}
    return years._replace(chances=chances).schedule(replace(schedule, rates=schedule.rates * ratio, select=select))
