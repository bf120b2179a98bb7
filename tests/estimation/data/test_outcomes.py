"""Who died is read rightly, or not at all."""

import warnings

import numpy as np
import pytest

import sdp
from tests.estimation.data.cohort import CLEAN, DEATHS, DIED, assert_clean, coded, read

POOLED = coded("censored", "death", "death")


@pytest.mark.parametrize(
    "label",
    [
        *["LTFU", "dropout", "Moved away", "end of study", "refused", "transferred", "alive with cancer", "not dead"],
        *["perdu de vue", "失访", "?", ".u", "#REF!", "missing", "disease-free", "no cancer"],
        *["non-fatal MI", "kidney transplant", "incident dementia", "death not confirmed", "000"],
        # No list has these. They stand out beside a set of causes that is complete without them.
        *["NFU", "went sailing", "Wegzug", "kadonnut"],
    ],
)
def test_a_way_to_leave_alive_is_no_cause_of_death(label):
    table = coded("censored", "cvd", "other", p1=label)
    with pytest.raises(sdp.InputError, match=r"row 0.*'censored' \(23\).*`censored`") as refusal:
        read(table)
    assert f"'{label}' (1)" in str(refusal.value)
    assert_clean(table, censored=label)
    assert read(table, valid=label).deaths == DEATHS | {label: 1}


@pytest.mark.parametrize(
    "label",
    ["mesothelioma", "blood loss", "alcohol withdrawal", "End-stage renal disease", "I21.9", "Herzinfarkt", "肺癌"],
)
def test_an_unusual_cause_needs_no_help(label):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert read(coded("censored", "cvd", "other", p1=label)).deaths == DEATHS | {label: 1}


@pytest.mark.parametrize(
    ("labels", "deaths"),
    [
        (("censored", "kuru", "other"), {"kuru": 8, "other": 8}),
        (("censored", "a", "b"), {"a": 8, "b": 8}),
        ((None, "cvd", "other"), DEATHS),
        (("NA", "cvd", "other"), DEATHS),
        ((0, 1, 2), {"1": 8, "2": 8}),
        (("0.000000e+00", "1.000000e+00", "2.000000e+00"), {"1": 8, "2": 8}),
        ((None, 1, 2), {"1": 8, "2": 8}),
        ((0, 410, 162), {"162": 8, "410": 8}),
        (("0:LIVING", "1:DECEASED", "1:DECEASED"), {"1:DECEASED": 16}),
        (("Alive", "Dead", "Dead"), {"Dead": 16}),
        ((False, True, True), {"death": 16}),
        (("cancer", "cvd", "other"), DEATHS | {"cancer": 24}),
    ],
)
def test_codings_with_one_reading(labels, deaths):
    assert read(coded(*labels)).deaths == deaths


@pytest.mark.parametrize(
    ("table", "doubt", "options"),
    [
        (coded("F", "T", "T"), "'F'", {"censored": "F", "recode": {"T": "death"}}),
        (coded(1, 2, 2), "'1'", {"censored": 1, "recode": {2: "death"}}),
        (coded(1, 2, 2, p1=None), "'1'", {"censored": [1, "blank"], "recode": {2: "death"}}),
        (coded(0, 1, 1, p1=None), "is empty", {"censored": [0, "blank"]}),
        (coded("censored", "death", "death", p1="NA"), "'NA'", {"censored": "NA"}),
        (coded(0, 1, 1, p1=9), "'9'", {"censored": 9, "recode": {1: "death"}}),
        (coded(0, 1, 1, p1=-9), "'-9'", {"censored": -9, "recode": {1: "death"}}),
        (coded("alive", "death", "death", p1="unknown"), "'unknown'", {"censored": "unknown"}),
        (coded("alive", "death", "death", p1="x1"), "'x1'", {"censored": "x1"}),
    ],
)
def test_codings_with_two_readings_wait_for_an_option(table, doubt, options):
    with pytest.raises(sdp.InputError, match=f"column 'cause' (holds )?{doubt}"):
        read(table)
    assert_clean(table, POOLED, **options)


def test_naming_the_living_does_not_settle_a_stray_blank():
    with pytest.raises(sdp.InputError, match=r"is empty.*blank \(1\)"):
        read(coded(1, 2, 2, p1=None), censored=1)
    assert read(coded("censored", "cvd", "other", p3=None), recode={"blank": "unknown"}).deaths["unknown"] == 1


def test_exits_at_the_last_visit_show_a_loss_in_any_language():
    table = coded("censored", "sydän", "sydän", p1="poissa", p2="poissa", p5="poissa")
    lost = table["cause"] == "poissa"
    table.loc[lost, "exit_age"] = table[lost].groupby("id")["age"].transform("max")
    with pytest.raises(sdp.InputError, match="'poissa', which would count"):
        read(table)


@pytest.mark.parametrize("name", ["alive", "is_censored", "SurvivedStudy", "not_dead"])
def test_a_column_whose_name_marks_the_living(name):
    table = CLEAN.drop(columns="cause").assign(**{name: 1 - DIED})
    with pytest.raises(sdp.InputError, match="may mark the living"):
        read(table, died=name)
    assert_clean(table, POOLED, died=name, censored=1)


def test_a_column_of_death_in_other_codes():
    assert_clean(CLEAN.assign(status=1 + DIED), died="status", censored=1)
    assert_clean(CLEAN.assign(status=np.where(DIED, "Dead", "Alive")), died="status")
    with pytest.raises(sdp.InputError, match="neither yes nor no"):
        read(CLEAN.assign(status=1 + DIED), died="status")


def test_a_code_among_the_causes_of_the_dead():
    table = coded(0, 1, 2, p3=99).assign(dead=DIED)
    with pytest.raises(sdp.InputError, match="'99', which looks like a code"):
        read(table, died="dead")
    assert read(table, died="dead", missing=99).deaths == {"1": 7, "2": 8, "unknown": 1}


def test_a_cause_without_a_date_of_death_is_no_survivor():
    table = CLEAN.assign(when=CLEAN["exit_age"].where(DIED).astype(object))
    assert_clean(table, death_at="when")
    table.loc[table["id"] == 3, "when"] = None
    with pytest.raises(sdp.InputError, match=r"row 4.*'cvd', but column 'when' is empty"):
        read(table, death_at="when")
    table.loc[table["id"] == 3, "when"] = "unknown"
    with pytest.raises(sdp.InputError, match="its time is not known"):
        read(table.drop(columns="cause"), death_at="when")


def test_the_command_names_its_flags(run):
    coded("censored", "cvd", "other", p1="LTFU").to_csv("lost.csv", index=False)
    run("check", "lost.csv", "--factors", "sbp").refused("lost.csv, line 2", "'LTFU' (1)", "--censored")


def test_a_disease_with_which_people_leave_at_their_last_visit_is_no_death():
    table = coded("無症状", "cvd", "other")
    table["exit_age"] = table["exit_age"].where(DIED, table.groupby("id")["age"].transform("max"))
    with pytest.raises(sdp.InputError, match="'無症状', which would count as a cause of death"):
        read(table)


def test_headings_are_found_with_spaces_for_underscores():
    assert_clean(CLEAN.rename(columns={"exit_age": "Exit Age"}))


@pytest.mark.parametrize("labels", [("0", "1", "unknown"), ("alive", "dead", "other")])
def test_a_third_status_is_no_death(labels):
    with pytest.raises(sdp.InputError, match=f"'{labels[2]}', which would count"):
        read(coded(*labels))


def test_an_empty_cause_beside_a_column_that_says_dead():
    table = coded(None, "cvd", None).assign(dead=DIED.astype(int))
    with pytest.raises(sdp.InputError, match="column 'dead' says that this person died"):
        read(table)
    assert read(table, died="dead").deaths == {"cvd": 8, "unknown": 8}
    assert read(table, censored="blank").deaths == {"cvd": 8}


def test_two_files_that_disagree_on_who_died():
    people = CLEAN.drop_duplicates("id")[["id", "cause"]]
    assert_clean(CLEAN, people_file=people)
    with pytest.raises(sdp.InputError, match=r"holds 'censored', but .* has 'cvd'"):
        read(CLEAN.assign(cause="censored"), people_file=people)


def test_those_who_reach_the_end_of_the_study_did_not_die():
    entry = CLEAN.groupby("id")["age"].transform("min")
    table = CLEAN.drop(columns="cause").assign(
        v=(~DIED).astype(int), exit_age=CLEAN["exit_age"].where(DIED, entry + 10)
    )
    with pytest.raises(sdp.InputError, match="followed to the end of the study"):
        read(table, died="v")
    assert read(table, died="v", censored=1).deaths == {"death": 16}
    with_causes = CLEAN.assign(v=(~DIED).astype(int), cause=CLEAN["cause"].where(DIED, ""))
    assert read(with_causes, died="v", censored=1).deaths == DEATHS
