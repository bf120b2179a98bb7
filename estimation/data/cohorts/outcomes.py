"""How each person left the study: from a column of causes, and from any other column that says who died."""

import re

import numpy as np
import pandas as pd

from estimation.data.cohorts.histories import UNKNOWN_CAUSE
from estimation.data.cohorts.reading import Reading
from estimation.data.cohorts.vital_status import BLANK, DEATH, Exits, Label, StatusColumn, look_like_codes
from estimation.data.tables.table import Table
from estimation.data.values import words
from sdp._numerics.arrays import Flags
from sdp.errors import InputError, counted, suggestion, warn

_OF_DEATH = re.compile(r"(is )?(dead|died|death|deceased)( date)?|date (of )?death|deathdate|dod|(vital ?)?status")
_YES = ("1", "y", "yes", "true")


def read_outcomes(table: Table, reading: Reading, exits: Exits, dated: Flags) -> np.ndarray:
    """Each row's cause of death, empty for someone alive at exit. `dated` rows have a `death_at`."""
    died = _died(table, reading, exits, dated)
    if died is not None and not (reading.given("cause") or table.find([reading.cause])):
        return np.where(died, DEATH, "").astype(object)
    table.require_column(reading.cause, "Name the causes of death in `cause`, or a column of yes and no in `died`.")
    column = StatusColumn.of(table, reading.cause, exits)
    for old in reading.recode:
        if old not in reading.valid and not any(label.is_in([old]) for label in column.labels):
            known = [label.name for label in column.labels]
            raise InputError(f"{table.name}: column '{reading.cause}' never holds '{old}'. {suggestion(old, known)}")
    if died is None:
        causes = column.by_row(column.meanings(reading))
        _require_no_other_death(column, reading, causes == "")
        return causes
    _check_the_living(column, reading, died)
    return np.where(died, _causes_of_the_dead(column, reading, died), "")


def _require_no_other_death(column: StatusColumn, reading: Reading, alive: Flags) -> None:
    """An empty cause means alive, unless a column that no option names says that the person died."""
    table = column.table
    blank = column.by_row([label.empty and not label.is_stated(reading) for label in column.labels]).astype(bool)
    for name in dict.fromkeys(table.frame.columns) if (alive & blank).any() else ():
        if not _OF_DEATH.fullmatch(words.simplified(name)) or name in map(table.find, ([column.name], [reading.exit])):
            continue
        codes, labels = pd.factorize(table.categories(name))
        dated = "date" in name.lower() or name.lower() == "dod"
        marks = [bool(one) if dated else words.says_dead(one) or one.lower() in _YES for one in labels]
        dead = np.array(marks)[codes]
        # The column counts only if it agrees about those who have a cause, and tells some people apart.
        if dead[~alive].all() and not dead.all():
            table.refuse(
                dead & alive & blank,
                lambda _, name=name: (  # type: ignore[misc]
                    f"column '{column.name}' is empty, which means alive, but column '{name}' says that this person "
                    "died. Name that column in `died` or `death_at` or, to count them as alive, set `censored` to "
                    "blank."
                ),
            )


def _died(table: Table, reading: Reading, exits: Exits, dated: Flags) -> Flags | None:
    """Who died, if another column than the cause says so."""
    if not reading.died:
        return dated if reading.death_at else None
    column = StatusColumn.of(table, reading.died, exits)
    died = column.by_row(column.deaths(reading)).astype(bool)
    if reading.death_at:
        table.refuse(
            died != dated,
            lambda _: (
                f"columns '{reading.died}' and '{reading.death_at}' disagree on whether this person died. Correct one."
            ),
        )
    return died


def _causes_of_the_dead(column: StatusColumn, reading: Reading, died: Flags) -> np.ndarray:
    labels, among_dead = column.labels, column.found_in(died)
    # Where `censored` settles the column `died`, its codes say nothing of the causes.
    living = [value for value in reading.censored if not _settles_died(column.table, reading, value)]

    def meaning(label: Label) -> str:
        if (stated := label.recoded(reading)) is not None:
            return stated
        if label.is_in(living) or words.says_alive(label.text):
            return ""
        unsaid = label.empty or label.is_in(reading.missing) or words.says_nothing(label.text)
        return UNKNOWN_CAUSE if unsaid and not label.is_in(reading.valid) else label.text

    meanings = [meaning(label) for label in labels]
    for label, meant, found, coded in zip(labels, meanings, among_dead, look_like_codes(labels), strict=True):
        if not found or (label.is_stated(reading) and meant):
            continue
        if not meant or words.suggests_alive(label.text):
            column.refuse(
                label, "though this person died", "Correct one of the two, or list a true cause in `valid`.", died
            )
        if coded and meant != UNKNOWN_CAUSE:
            remedy = (
                f"If the cause is not known, set `recode` to {label.name}=unknown. If it is a cause, list it in "
                "`valid`."
            )
            column.refuse(label, "which looks like a code for a missing value", remedy, died)
    return column.by_row(meanings)


def _settles_died(table: Table, reading: Reading, value: str) -> bool:
    return bool(reading.died) and (value == BLANK or value in set(table.labels(reading.died or "")))


def _check_the_living(column: StatusColumn, reading: Reading, died: Flags) -> None:
    """A survivor with a cause of death may be a death whose date was lost."""
    labels, among_dead, among_living = column.labels, column.found_in(died), column.found_in(~died)
    for label, dead, living in zip(labels, among_dead, among_living, strict=True):
        named = words.names_a_death(label.text)
        filler = label.code == "0" or (among_living.sum() == 1 and not named) or words.suggests_alive(label.text)
        if not living or label.empty or filler or label.is_in(reading.censored) or label.recoded(reading) == "":
            continue
        if not reading.died and (dead or named):
            remedy = (
                f"Fill in '{reading.death_at}', or empty the cause. If the cause is recorded for the living too, name "
                "a yes/no column of death in `died`."
            )
            column.refuse(label, f"but column '{reading.death_at}' is empty, which means alive", remedy, ~died)
        if named:
            people = counted(len(pd.unique(column.exits.person[column.rows_of(label) & ~died])), "person", "people")
            warn(
                f"By column '{reading.died}', {people} with the cause '{label.text}' did not die. They count as alive."
            )


def require_plain_blanks(table: Table, name: str, absent: Flags) -> None:
    """Where an `absent` time means that nothing happened, refuse the marks that mean "at a time that is not known"."""
    written = table.as_written(name)
    if not (marked := absent & (written != "")).any():
        return
    usual = pd.Series(written[absent]).mode()[0]
    vague = np.isin(
        written, [mark for mark in pd.unique(written[marked]) if mark.lower() in ("unknown", "missing", "?")]
    )
    table.refuse(
        marked & ((written != usual) | vague),
        lambda row: (
            f"column '{name}' holds '{written[row]}', which may mean that nothing happened, or that its time is not "
            "known. Empty the cell if nothing happened, and otherwise give the time."
        ),
    )
