"""Age groups as publishers print them: <1 year, 1-4 years, [5,10), 85 and over, Y_GE85."""

import math
import re
from typing import NamedTuple

from estimation.data.values.flags import without_flag
from estimation.data.values.words import simplified

_UNITS = re.compile(
    r"\b(aged?s?|years?|yrs?|y|old|of|ans?|anos?|anni|anno|jahren?|jahr|jaren|jaar|ar|lat|de|from|von)\b|[歳岁]"
)
_NUMBER = r"(\d{1,3})"
_OLDEST = 150
_UNDER = re.compile(rf"(?:<|lt|under|less than|below|unter|moins|menos|menor|menores|jonger dan|onder) ?{_NUMBER}")
_ONE = re.compile(r"\b(?:d['’] ?)?(?:one|un|einem)\b|d['’] ?1\b")
_UP_TO = re.compile(rf"(?:<=|≤|le|up to) ?{_NUMBER}|{_NUMBER} (?:and|or) (?:under|less|younger)")
_SPAN = re.compile(rf"{_NUMBER} ?(?:-+|~|to|t|a|bis|t/m|tot en met) ?{_NUMBER}")
_HALF_OPEN = re.compile(rf"\[?{_NUMBER} ?(?:[,;]|tot|(?:-|to|bis|a) ?(?:<|under|unter|moins|menos)) ?{_NUMBER}[)\[]?")
_OPEN = re.compile(
    rf"(?:>=?|≥|ge|over|ab) ?{_NUMBER}|[\[(]{_NUMBER}[,;] ?inf[)\]]|"
    rf"{_NUMBER} ?(?:\+|-|plus|以上|(?:&|and|or|und|oder|et|ou|e|o|en)?"
    r" ?(?:over|older|above|more|up|mehr|alter|plus|mas|mais|oltre|ouder))"
)


class AgeGroup(NamedTuple):
    first: float
    last: float  #: its last whole year as printed: infinite if the group is open, and NaN if the label does not say


def age_group(label: str) -> AgeGroup | None:
    """The group that a label in words or signs stands for. A bare number is no such label."""
    text = re.sub(r"(?<=[a-z])(?=\d)|(?<=\d)(?=[a-z])|_|^(age|y)(?=lt|ge)", " ", simplified(label, keep_signs=True))
    text = " ".join(_UNITS.sub(" ", re.sub("[‐‑–—−]", "-", _ONE.sub(" 1", text)).rstrip(".* ")).split())
    if found := _UNDER.fullmatch(text):
        return AgeGroup(0, int(found[1]) - 1)
    if found := _UP_TO.fullmatch(text):
        return AgeGroup(0, int(found[1] or found[2]))
    if found := _SPAN.fullmatch(text):
        return AgeGroup(int(found[1]), int(found[2]))
    if (found := _HALF_OPEN.fullmatch(text)) and not re.fullmatch(r"\d+,\d+", text):
        return AgeGroup(int(found[1]), int(found[2]) - 1)
    if found := _OPEN.fullmatch(text):
        return AgeGroup(int(found[1] or found[2] or found[3]), math.inf)
    return AgeGroup(int(text), math.nan) if re.fullmatch(_NUMBER, text, re.ASCII) and text != label else None


def first_age(label: str) -> float:
    """The age at which a label's group starts, or the whole number that it is. NaN if it is no age."""
    group = age_group(label) or age_group(without_flag(label))
    bare = re.fullmatch(rf"{_NUMBER}(?:[.,]0+)?", without_flag(label), re.ASCII)
    age = group.first if group else int(bare[1]) if bare else math.nan
    return age if age <= _OLDEST else math.nan
