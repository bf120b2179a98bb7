"""What a model's time counts: age, or the years since entry to a study. The code calls either one "age"."""

from typing import Literal, NamedTuple

ClockName = Literal["age", "study"]


class Clock(NamedTuple):
    column: str  #: its name in a table
    label: str  #: on the axis of a plot
    noun: str  #: in a sentence
    pattern: str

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
