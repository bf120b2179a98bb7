"""Rows that are no people, people who are split, and what stands on one row of each."""

import numpy as np
import pandas as pd
import pytest

import sdp
from tests.estimation.data.cohort import CLEAN, assert_clean, coded, read

FIRST = ~CLEAN["id"].duplicated()
NUMBERS = CLEAN[["age", "sbp", "exit_age"]]


@pytest.mark.parametrize("alive", ["censored", None])
@pytest.mark.parametrize("labels", [["Mean"], ["Gemiddelde"], ["Total", "SD"]])
def test_rows_of_statistics_are_left_out(tmp_path, labels, alive):
    rows = [{"id": label, **NUMBERS.agg({"Total": "sum", "SD": "std"}.get(label, "mean")).round(1)} for label in labels]
    pd.concat([coded(alive, "cvd", "other"), pd.DataFrame(rows)]).to_csv(tmp_path / "v.csv", index=False)
    with pytest.warns(sdp.ResultWarning, match=f"line 82: '{labels[0]}'.* sums up the rest"):
        assert_clean(tmp_path / "v.csv")


def test_a_person_called_max_stays():
    table = pd.concat([CLEAN.assign(id="p" + CLEAN["id"].astype(str)), CLEAN.tail(1).assign(id="Max")])
    assert read(table).people == 41


@pytest.mark.parametrize(("first", "second"), [("{:03}", "{}"), ("AB{}", "ab{}"), ("P 0{}", "P{}")])
def test_one_person_under_two_spellings(first, second):
    ids = [(first if own else second).format(k) for k, own in zip(CLEAN["id"], FIRST, strict=True)]
    for options in ({}, {"outcomes": False}):
        with pytest.raises(sdp.InputError, match="differ only in leading zeros, letter case or punctuation"):
            read(CLEAN.assign(id=ids), **options)


def test_two_people_with_such_identifiers_stay_two():
    assert read(CLEAN.assign(id=CLEAN["id"].replace({1: "a", 2: "A", 3: "04"}))).people == 40


def test_a_file_of_people_may_pad_its_identifiers():
    people = CLEAN[FIRST][["id", "exit_age", "cause"]].assign(id=lambda rows: rows["id"].map("{:03}".format))
    assert_clean(CLEAN[["id", "age", "sbp"]], people_file=people)


@pytest.mark.parametrize("row", [FIRST, ~FIRST])
def test_the_outcome_on_one_row_of_each_person(row):
    table = CLEAN.assign(exit_age=CLEAN["exit_age"].where(row), cause=CLEAN["cause"].where(row))
    assert_clean(table)
    table["sex"] = pd.Series(np.where(CLEAN["id"] > 20, "f", "m")).where(FIRST)
    assert_clean(table, CLEAN[CLEAN["id"] > 20], where="sex=f")


def test_the_outcome_on_a_row_of_its_own():
    ends = CLEAN[FIRST][["id", "exit_age", "cause"]].assign(redcap_event_name="end_arm_1")
    assert_clean(pd.concat([CLEAN[["id", "age", "sbp"]].assign(redcap_event_name="visit_arm_1"), ends]))


def test_one_stray_blank_is_not_filled_in():
    with pytest.raises(sdp.InputError, match="'exit_age' is empty"):
        read(CLEAN.assign(exit_age=CLEAN["exit_age"].mask(CLEAN.index == 5)))
