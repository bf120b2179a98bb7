"""What a model's time counts: age, or the years since entry to a study. The code calls either one "age"."""

from typing import Literal, NamedTuple

import numpy as np

from sdp._numerics.arrays import Floats

#: Tables end here, with an open row.
LAST_AGE = 130.0
ClockName = Literal["age", "study"]


class Clock(NamedTuple):
    column: str  #: its name in a table
    label: str  #: on the axis of a plot
    noun: str  #: in a sentence
    pattern: str

    @property
    def renamed(self) -> dict[str, str]:
        """Its own names for the columns of the cohort layout."""
        return {} if self == AGE else {"age": "time", "exit_age": "exit_time"}

    def band(self, longest: float) -> float:
        """The width of the bands in which a model is set beside data that run to the time `longest`."""
        return 5 if self == AGE else min((0.1, 0.25, 0.5, 1, 2, 5), key=lambda width: abs(longest / width - 6))

    def at(self, time: float) -> str:
        """A time in a sentence: "age 50", or "2 years since entry"."""
        return "entry" if self != AGE and not time else self.pattern.format(time, "" if time == 1 else "s")

    def briefly(self, time: float) -> str:
        """The same after "life expectancy at", where an age needs no word."""
        return self.at(time).removeprefix("age ")


AGE = Clock("age", "Age (years)", "age", "age {:.4g}")
CLOCKS: dict[ClockName, Clock] = {
    "age": AGE,
    "study": Clock("years_since_entry", "Years since entry", "time since entry", "{:.4g} year{} since entry"),
}


def band_starts(times: Floats, width: float) -> np.ndarray:
    starts = ((times + 1e-6) // width * width).round(2)
    return starts.astype(int) if width >= 1 else starts


def horizon_of(clock: ClockName, followed: float) -> float:
    """The time from which a fitted model's rates are held: on the study's clock, twice the follow-up."""
    return LAST_AGE if clock == "age" else min(float(np.ceil(2 * followed)), LAST_AGE)
