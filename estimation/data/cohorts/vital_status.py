"""Who died, by a column of labels or codes. Nothing is guessed: a label that has two readings is refused."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from estimation.data.cohorts.histories import UNKNOWN_CAUSE
from estimation.data.cohorts.reading import Reading
from estimation.data.tables.table import Table, with_counts
from estimation.data.values import words
from estimation.data.values.missing_codes import category_codes
from sdp._numerics.arrays import Flags, Integers
from sdp.errors import listing, warn

#: The cause of a death that a yes/no column marks, and the name of an empty cell in the options.
DEATH, BLANK = "death", "blank"
_NO_AND_YES = (("0", "1"), ("no", "yes"), ("n", "y"), ("false", "true"))
#: Empty cells stand for the living only if at least this share of the people have one, or nothing else could.
_MANY = 0.25
#: A column with more causes than this is a detailed list of them, in which rare diseases are to be expected.
_SHORT_LIST = 5


class Exits(NamedTuple):
    """Arrays by row."""

    person: Integers
    final: Flags  #: whether the row states its person's outcome; in a layout of intervals, only the last does
    # Exits of these two kinds are planned, as deaths seldom are.
    at_a_visit: Flags
    at_the_end: Flags  #: of the study


class Label(NamedTuple):
    """One of the different values in a column."""

    text: str  #: the file's own label of the code, if it has one
    code: str  #: as written in the cell
    empty: bool  #: a blank, a mark such as NA, or a value that the file declares missing
    people: int

    @property
    def name(self) -> str:
        """How an option names it."""
        return (self.code if self.empty else self.text) or BLANK

    @property
    def numeric(self) -> bool:
        return not self.empty and bool(re.fullmatch(r"-?[\d.]+", self.text))

    def is_in(self, values: Iterable[str]) -> bool:
        return any(value.lower() in (self.text.lower(), self.code.lower(), self.name.lower()) for value in values)

    def recoded(self, reading: Reading) -> str | None:
        """The cause that `recode` gives it: empty for alive, and None if that option does not name it."""
        new = next((new for old, new in reading.recode.items() if self.is_in([old])), None)
        return new and {"censored": "", UNKNOWN_CAUSE: UNKNOWN_CAUSE}.get(new.lower(), new)

    def is_stated(self, reading: Reading) -> bool:
        """Whether any option says what it means."""
        as_cause = not self.empty and self.is_in([*reading.valid, *(reading.causes or ()), *reading.recode.values()])
        return as_cause or self.is_in([*reading.recode, *reading.censored])


@dataclass(frozen=True, eq=False)
class StatusColumn:
    """A column that should say who died."""

    table: Table
    name: str
    exits: Exits
    labels: list[Label]
    _places: Integers  #: each row's position among the `labels`

    @classmethod
    def of(cls, table: Table, name: str, exits: Exits) -> "StatusColumn":
        written, texts = table.as_written(name), table.categories(name)
        places = pd.factorize(np.where(texts == "", "\0" + written, texts))[0]
        counted = pd.DataFrame({"place": places, "person": exits.person})[exits.final].drop_duplicates()
        people = np.bincount(counted["place"], minlength=places.max() + 1)
        labels = [
            Label(texts[row] or table.labels_of_codes(name).get(written[row], ""), written[row], not texts[row], count)
            for row, count in zip(np.unique(places, return_index=True)[1], people.tolist(), strict=True)
        ]
        return cls(table, name, exits, labels, places)

    def by_row(self, by_label: Sequence[object]) -> np.ndarray:
        return np.array(by_label, dtype=object)[self._places]

    def rows_of(self, label: Label) -> Flags:
        return self._places == self.labels.index(label)

    def found_in(self, rows: Flags) -> Flags:
        """Whether each label stands on any of these `rows`."""
        return np.bincount(self._places[rows], minlength=len(self.labels)) > 0

    def refuse(self, label: Label, doubt: str, remedy: str, among: Flags = True) -> None:
        """Stop at the first row with `label`, and show all that the column holds."""
        names = ["" if one.name == BLANK else one.name for one in self.labels]
        counts = with_counts(np.repeat(np.array(names, dtype=object), [one.people for one in self.labels]))
        held = "is empty" if label.name == BLANK else f"holds '{label.name}'"
        held += f" ({label.text})" * bool(label.empty and label.text)
        message = (
            f"column '{self.name}' {held}, {doubt}. Its values, with their numbers of people, are {counts}. {remedy}"
        )
        rows = self.rows_of(label) & among
        self.table.refuse(rows & (rows.cumsum() == 1), lambda _: message)

    def deaths(self, reading: Reading) -> list[bool]:
        """Whether each label means death, in a column that the user has named as `died`."""
        filled = [label for label in self.labels if not label.empty]
        plain = [label for label in filled if words.says_alive(label.text) or words.says_dead(label.text)]
        pair = _pair_of(label.text for label in filled)
        stated = [label for label in filled if label.is_in(reading.censored)]
        if plain == filled:
            living = [label for label in filled if words.says_alive(label.text)]
        elif pair and len(stated) == 1 and not self._is_a_cause_of_the_living(stated[0], reading):
            living = stated
        elif pair and not self._marks_the_living():
            living = [label for label in filled if label.is_in(pair[:1])]
        else:
            living = [label for label in filled if label.is_in(reading.censored)]
            # Codes of 0 and 1 decide where their labels say nothing against them.
            if not living and _pair_of(label.code for label in filled) and not self._marks_the_living():
                against = {"0": words.names_a_death, "1": words.suggests_alive}
                if not any(against[label.code](label.text) for label in filled):
                    living = [label for label in filled if label.code == "0"]
            if not living or len(filled) > len(living) + 1:
                doubt = (
                    "and by its name may mark the living" if self._marks_the_living() else "which is neither yes nor no"
                )
                first = next(label for label in filled if label not in living)
                self.refuse(first, doubt, "List the values that mean alive at exit in `censored`.")
        for label in filled if not any(label.is_in(reading.censored) for label in filled) else ():
            if label not in (*living, *plain) and self._leaves_as_planned(label, living, at_the_end=True):
                doubt = "which would mean death, though most who have it were followed to the end of the study"
                self.refuse(label, doubt, "List the values that mean alive at exit in `censored`.")
        for label in self.labels:
            if label.empty and label.people and not label.is_in(reading.censored):
                remedy = f"Fill it in or, if it means alive at exit, set `censored` to {label.name}."
                self.refuse(label, "so it does not say whether this person died", remedy)
        return [not label.empty and label not in living for label in self.labels]

    def meanings(self, reading: Reading) -> list[str]:
        """Each label's cause of death, or "" for alive, in a column that alone says who died."""
        meanings = self._read_plainly(reading)
        unstated = [label for label in self.labels if label.people and not label.is_stated(reading)]
        deaths = [label for label in self.labels if meanings[label]]
        living = [label for label in self.labels if not meanings[label] and (not label.empty or label not in unstated)]
        if not any(label.is_in(reading.censored) for label in self.labels) and self._marks_the_living():
            for label in unstated:
                if label.numeric or _pair_of([label.text]):
                    remedy = "List the values that mean alive at exit in `censored`."
                    self.refuse(label, "and by its name may mark the living and not the dead", remedy)
        blanks = sorted((label for label in unstated if label.empty), key=lambda label: -label.people)
        anyone_alive = bool(living) or bool(blanks and self._is_common(blanks[0]))
        self._require_deaths([one for one in deaths if one in unstated], meanings, anyone_alive=anyone_alive)
        for label in blanks:
            if label is not blanks[0] or not self._blank_is_alive(label, living):
                remedy = (
                    f"If it means alive at exit, add {label.name} to `censored`. If it means a death of unknown cause, "
                    f"set `recode` to {label.name}=unknown."
                )
                self.refuse(label, "which may mean alive, or a death whose cause is missing", remedy)
        return list(meanings.values())

    def _read_plainly(self, reading: Reading) -> dict[Label, str]:
        """Each label's meaning by the options, and otherwise by the usual coding."""
        filled = [label for label in self.labels if not label.empty]
        coded = any(label.recoded(reading) is not None or label.is_in(reading.valid) for label in filled)
        pair = None if coded else _pair_of(label.text for label in filled)
        stated = [label for label in filled if label.is_in(reading.censored)]
        worded = any(words.suggests_alive(label.text) for label in filled if label.code != "0")

        def meaning(label: Label) -> str:
            if (recoded := label.recoded(reading)) is not None:
                return recoded
            if label.empty or label in stated or words.says_alive(label.text):
                return ""
            if pair:
                return "" if label.is_in(pair[:1]) and not stated else DEATH
            if label.code == "0" and label.numeric:
                return label.text if self._marks_the_living() else ""
            if label.code == "0" and not words.names_a_death(label.text):
                return label.text if worded and not words.suggests_alive(label.text) else ""
            return UNKNOWN_CAUSE if label.text.lower() == UNKNOWN_CAUSE else label.text

        return {label: meaning(label) for label in self.labels}

    def _marks_the_living(self) -> bool:
        described = self.table.descriptions.get(self.table.find([self.name]) or "", "")
        return words.names_the_living(self.name) or (
            words.names_the_living(described) and not words.speaks_of_death(described)
        )

    def _is_a_cause_of_the_living(self, label: Label, reading: Reading) -> bool:
        """Whether `censored` may name `label` for the column of causes: there, those without it here all have it."""
        if not self.table.find([reading.cause]):
            return False
        causes = self.table.labels(reading.cause)[~self.rows_of(label) & self.exits.final]
        return all(label.is_in([cause]) for cause in pd.unique(causes))

    def _is_common(self, label: Label) -> bool:
        people = [one.people for one in self.labels]
        return label.people >= min(max(people), _MANY * sum(people))

    def _blank_is_alive(self, blank: Label, living: Sequence[Label]) -> bool:
        """A file that has its own word or code for the living leaves a cell empty for another reason."""
        if blank.text:
            return words.suggests_alive(blank.text) or (
                not living and blank.people == max(one.people for one in self.labels)
            )
        if not living:
            return self._is_common(blank) or blank.code.upper() in ("", "NA")
        own = any(label.code == "0" or _pair_of([label.text]) or label.text.lower() == "alive" for label in living)
        return not own and blank.people >= sum(label.people for label in living)

    def _require_deaths(self, unstated: Sequence[Label], meanings: dict[Label, str], *, anyone_alive: bool) -> None:
        """Refuse each label that would count as a death, and that may be something else."""
        deaths = [label for label in self.labels if meanings[label]]
        named = [label for label in deaths if words.names_a_death(meanings[label])]
        # Beside "dead", or beside a named cause and "other", no further label is needed to describe a death.
        status = any(words.says_dead(meanings[label]) for label in deaths)
        binary = {label.text for label in self.labels if meanings[label] != UNKNOWN_CAUSE} == {"0", "1"}
        complete = status or len(named) > 1
        coded = dict(zip(self.labels, look_like_codes(self.labels), strict=True))
        strange, doubts = [], []
        for label in unstated:
            if label in named:
                unexplained = status and len(deaths) == 2 and words.says_the_rest(label.text)
                doubts += [label] * (unexplained or (not anyone_alive and self._leaves_as_planned(label, deaths)))
            elif meanings[label] == UNKNOWN_CAUSE:
                doubts += [label] * (status or binary)
            elif (
                coded[label]
                or (label.numeric and not label.text.strip("0."))
                or words.suggests_alive(label.text)
                or self._leaves_as_planned(label, deaths)
                or (not anyone_alive and len(self.labels) > 1)
            ):
                doubts.append(label)
            elif complete and (status or re.fullmatch(r"[^\W\d_]+([ ./'_-]+[^\W\d_]+)*\.?", label.text)):
                strange.append(label)
        if status or len(deaths) <= _SHORT_LIST:
            doubts += strange
        if doubts:
            others = f" The same doubt holds for {listing(label.name for label in doubts[1:])}." * (len(doubts) > 1)
            remedy = (
                "List the values that mean alive at exit in `censored`, and those that are causes of death in `valid`. "
                f"For a death of unknown cause, set `recode` to {doubts[0].name}=unknown.{others}"
            )
            self.refuse(doubts[0], "which would count as a cause of death", remedy)
        if strange:
            warn(f"In column '{self.name}', the causes of death include {listing(label.text for label in strange)}.")

    def _leaves_as_planned(self, label: Label, deaths: Sequence[Label], *, at_the_end: bool = False) -> bool:
        """Whether most exits with `label` are planned, unlike those of another death. This holds in any language."""
        rows, planned = np.bincount(self._places), self.exits.at_the_end | (self.exits.at_a_visit & (not at_the_end))
        shares = dict(zip(self.labels, np.bincount(self._places, planned) / rows, strict=True))
        unlike = any(shares[one] < 0.25 for one in deaths if one.people > 2)
        return bool(label.people > 2 and shares[label] > 0.75 and unlike)


def look_like_codes(labels: Sequence[Label]) -> Flags:
    """Which of a column's labels look like a missing value, as 9 does beside 0, 1 and 2."""
    filled = np.array([not label.empty for label in labels])
    coded = np.zeros(len(labels), dtype=bool)
    coded[filled] = category_codes([label.text for label in labels if not label.empty])
    return coded


def _pair_of(texts: Iterable[str]) -> tuple[str, str] | None:
    """The words for no and yes, if `texts` are nothing else."""
    found = {text.lower() for text in texts}
    return next((pair for pair in _NO_AND_YES if found <= set(pair)), None)
