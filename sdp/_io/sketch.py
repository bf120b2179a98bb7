"""A chart as plain data, which needs no matplotlib and can be passed to another process."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple


class Mark(NamedTuple):
    """A call on matplotlib's `Axes`."""

    method: str
    values: tuple[Any, ...]
    style: dict[str, Any]
    label: str = ""  #: its name in the legend
    levels: tuple[tuple[float, str], ...] = ()  #: for a map of colours: the values that the legend names


@dataclass
class Sketch:
    """Its texts are already wrapped and escaped."""

    title: str
    x: str
    y: str
    height: float  #: in inches, without the legend
    marks: list[Mark] = field(default_factory=list)
    turned: float = 0  #: the inches that slanting labels take under the axis
    whole_numbers: bool = False  #: along the horizontal axis
    logarithmic: bool = False  #: the vertical axis
    ratios: bool = False  #: whether the horizontal axis is logarithmic
    ceiling: float | None = None  #: if it is set, the vertical axis runs from 0 to at most this
