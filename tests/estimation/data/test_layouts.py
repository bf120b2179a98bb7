"""One small cohort, as people lay it out."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import estimation
import sdp
from sdp.facade import inner
from tests.conftest import ROOT

YEAR = 365.25
LONG = pd.DataFrame(
    {
        "id": ["a", "a", "a", "b", "b", "c"],
        "day": [0, 400, 900, 0, 700, 0],
        "x": [1.0, 2, 3, 4, np.nan, 6],
        "y": [7.0, np.nan, 9, 10, 11, 12],
        "born": [-20_000] * 3 + [-23_000] * 2 + [-18_000],
        "end": [1000] * 3 + [2000] * 2 + [50],
        "cause": ["heart"] * 3 + ["censored"] * 2 + ["other"],
    }
).eval("age = (day - born) / 365.25\nexit_age = (end - born) / 365.25")
PEOPLE = LONG.groupby("id", as_index=False).first()
COLUMNS = ["id", "age", "x", "y", "exit_age", "cause"]


def check(data, **options):
    found = estimation.read_cohort(data, ["x", "y"], **options).to_frame()
    pd.testing.assert_frame_equal(found, LONG[COLUMNS], check_dtype=False)


def dates(days, form="%Y-%m-%d"):
    return (pd.Timestamp("2001-03-13") + pd.to_timedelta(days, "D")).dt.strftime(form)


@pytest.mark.parametrize("age", [LONG["age"], -LONG["born"] / YEAR])
def test_times_since_entry_with_the_age_at_each_visit_or_at_entry(age):
    check(LONG.assign(age=age, exit_age=0)[::-1], time="day", exit_time="end", time_unit="days")


def test_the_wrong_unit_of_time_is_noticed():
    with pytest.raises(sdp.InputError, match="time_unit"):
        check(LONG, time="day", exit_time="end", time_unit="weeks")


@pytest.mark.parametrize(
    "form", ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y %H:%M", "%d.%m.%Y", "%d%b%Y", "%B %d, %Y", "%Y%m%d"]
)
def test_dates_in_two_tables(form):
    people = PEOPLE[["id", "cause"]].assign(born=dates(PEOPLE["born"], form), end=dates(PEOPLE["end"], form))
    visits = LONG[["id", "x", "y"]].assign(seen=dates(LONG["day"], form))
    check(visits, people_file=people, date="seen", birth_date="born", exit_date="end")


@pytest.mark.parametrize(("text", "words"), [("01/02/2003", "day or the month first"), ("13/02/03", "four-digit year")])
def test_dates_that_could_be_misread_are_refused(text, words):
    with pytest.raises(sdp.InputError, match=words):
        check(PEOPLE.assign(seen=text, end="2009-01-01"), date="seen", exit_date="end")


def test_wide():
    wide = LONG.assign(wave=LONG.groupby("id").cumcount() + 1).pivot(
        index="id", columns="wave", values=["age", "x", "y"]
    )
    wide.columns = [f"{name}_{wave}" for name, wave in wide.columns]
    check(PEOPLE[["id", "exit_age", "cause"]].join(wide, on="id"), layout="wide")
    row = pd.DataFrame([{"age": 50, "x1": 1, "x2": None, "x10": 3, "y": 5, "end": 30, "cause": 0}])
    found = estimation.read_cohort(
        row, ["x", "y"], layout="wide", times=[0, 6, 18], exit_time="end", time_unit="months"
    )
    assert found.to_frame()[["age", "x", "y", "exit_age"]].fillna(-1).to_numpy().tolist() == [
        [50, 1, 5, 52.5],
        [51.5, 3, -1, 52.5],
    ]


def test_one_row_a_measurement():
    rows = LONG.melt(["id", "age"], ["x", "y"], "measure").dropna().sample(frac=1, random_state=0)
    check(rows, layout="measurements", people_file=PEOPLE[["id", "exit_age", "cause"]])
    with pytest.raises(sdp.InputError, match="it repeats row"):
        check(pd.concat([rows, rows.head(1).assign(value=7)]), layout="measurements")


def test_intervals_with_the_outcome_on_the_last():
    last = ~LONG["id"].duplicated(keep="last")
    check(
        LONG.assign(exit_age=LONG["exit_age"].where(last, LONG["age"].shift(-1)), cause=LONG["cause"].where(last)),
        layout="stpm",
    )


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ({"cause": [2, 2, 2, 1, 1, 3]}, {"censored": 1, "recode": {2: "heart", 3: "other"}}),
        ({"cause": [1, 1, 1, 1, 1, 0], "dead": list("yyynny")}, {"died": "dead", "recode": {1: "heart", 0: "other"}}),
        ({"when": LONG["exit_age"].mask(LONG["id"] == "b")}, {"death_at": "when"}),
        ({"cause": ["heart"] * 3 + [None] * 2 + ["gout"]}, {"causes": ["heart"]}),
    ],
)
def test_codings_of_the_outcome(columns, options):
    check(LONG.assign(**columns), **options)


def test_rare_causes_are_pooled_and_unknown_ones_are_not(visits):
    cause = visits["cause"].mask(visits["id"] < 4, "gout").mask(visits["id"].between(4, 5), "Unknown")
    deaths = estimation.read_cohort(visits.assign(cause=cause), ["weight"], min_deaths=10).deaths
    counts = cause.groupby(visits["id"]).first().value_counts()
    assert deaths == {"heart": counts["heart"], "other": counts["other"] + 3, "unknown": 2}


def test_an_error_names_both_files(run):
    LONG[["id", "age", "x"]].to_csv("visits.csv", index=False)
    PEOPLE[["id", "cause"]].assign(exit_age=[80, "old", 80]).to_csv("people.csv", index=False)
    run("check", "visits.csv", "--people-file", "people.csv", "--factors", "x").refused(
        "line 5 (with line 3 of people.csv)"
    )


@pytest.mark.slow
def test_a_study_file_reruns_the_analysis_from_anywhere(run, visits):
    Path("data").mkdir()
    visits.rename(columns={"id": "who"}).to_csv("data/visits.csv", index=False, sep=";", decimal=",")
    Path("data/own.toml").write_text(
        'command = "fit gaussian"\ndata = "visits.csv"\nout = "run"\nid = "who"\nfactors = ["pressure", "weight"]\n'
        'measurement_error = false\nomit = { other = ["pressure", "weight"] }\n'
    )
    assert run("run", "data/own.toml").status == 0
    assert run("run", "data/run/study.toml", "--out", "again").status == 0
    assert Path("again/model.json").read_text() == Path("data/run/model.json").read_text()
    assert len(pd.read_csv("again/parameters.csv")) == 34 - 2 - 5
    Path("data/own.toml").write_text('command = "fit gaussian"\nfactor = "x"')
    run("run", "data/own.toml").refused("own.toml", "Did you mean 'factors'")


def test_stpms_layout_gives_its_reference_likelihood(shared):
    cohort = estimation.read_cohort(shared / "reference/stpm_layout.csv", ["y1"])
    model = sdp.load_model(shared / "reference/stpm_layout_model.json")
    assert estimation.score(model, cohort) == pytest.approx(-10771.512522, abs=1e-5)


@pytest.mark.parametrize(
    ("name", "deaths"),
    [
        ("pbcseq", 169),
        pytest.param("steno2", 93, marks=pytest.mark.slow),
        pytest.param("framingham", 1550, marks=pytest.mark.slow),
        pytest.param("flchain", 2169, marks=pytest.mark.slow),
    ],
)
def test_real_cohorts_fit_as_they_are(run, shared, name, deaths):
    study = (ROOT / f"examples/cohorts/{name}.toml").read_text()
    Path("study.toml").write_text(study.replace('"data/', f'"{shared.as_posix()}/data/'))
    assert run("run", "study.toml", "--out", "run").status == 0
    totals = pd.read_csv("run/expected_deaths.csv").query("by == 'age'")[["observed", "expected"]].sum()
    assert totals["observed"] == pytest.approx(deaths) and totals["expected"] == pytest.approx(deaths, rel=0.05)


@pytest.mark.parametrize(("dead", "alive"), [(0, 1), ("no", "yes")])
def test_a_column_that_marks_the_living(dead, alive):
    table = LONG.assign(cnsr=LONG["cause"].map({"censored": alive, "heart": dead, "other": dead}))
    assert estimation.read_cohort(table, ["x"], cause="cnsr", censored=alive).deaths == {"death": 2}
    with pytest.raises(sdp.InputError, match="may mark the living"):
        estimation.read_cohort(table, ["x"], cause="cnsr")


CLOCKS = {
    "ages and a time of exit": (LONG, {"exit_time": "end", "time_unit": "days"}),
    "times, age at the visit": (LONG, {"time": "day", "exit_time": "end", "time_unit": "days"}),
    "times, age at entry": (
        LONG.eval("age = -born / 365.25"),
        {"time": "day", "exit_time": "end", "time_unit": "days"},
    ),
    "dates, age at entry": (
        LONG.eval("age = -born / 365.25").assign(seen=dates(LONG["day"]), left=dates(LONG["end"])),
        {"date": "seen", "exit_date": "left"},
    ),
}


@pytest.mark.parametrize("where", ["day>0", "day=900|700", "x!=1"])
@pytest.mark.parametrize("clock", CLOCKS)
def test_a_filter_changes_nobodys_age(clock, where):
    table, options = CLOCKS[clock]
    found = estimation.read_cohort(table, ["x"], where=where, **options).to_frame()
    pd.testing.assert_frame_equal(found, estimation.read_cohort(LONG, ["x"], where=where).to_frame())


def test_one_age_beside_a_later_time_is_not_guessed():
    latest, options = LONG.groupby("id").tail(1), CLOCKS["times, age at entry"][1]
    with pytest.raises(sdp.InputError, match="age_at"):
        estimation.read_cohort(latest, ["x"], **options)
    for age_at, table in [("visit", latest), ("entry", latest.eval("age = -born / 365.25"))]:
        found = estimation.read_cohort(table, ["x"], age_at=age_at, **options).to_frame()
        assert found["age"].tolist() == pytest.approx(latest["age"].tolist())


def test_a_filter_knows_the_marks_for_a_missing_value():
    table = LONG.fillna(-9)
    for where in ("x<5", "x!="):
        assert estimation.read_cohort(table, ["x"], missing=-9, where=where).to_frame()["x"].notna().all()
    with pytest.warns(sdp.ResultWarning, match="add y!=-9"):
        estimation.read_cohort(table, ["x"], missing=-9, where="y<11")


def test_a_filter_may_pick_among_the_measurements_of_a_visit():
    rows = LONG.melt(["id", "age", "exit_age", "cause"], ["x", "y"], "measure").fillna(777)
    check(rows.assign(flag=np.where(rows["value"] == 777, "bad", "ok")), layout="measurements", where="flag!=bad")


def test_intervals_serve_for_a_prediction():
    table = pd.DataFrame({"id": 1, "t1": [50, 52], "t2": [52, 55], "xi": 0, "y": [1, 2], "y.next": [2, 3]})
    found = estimation.read_cohort(table, ["y"], outcomes=False).to_frame()
    assert found[["age", "y", "exit_age"]].iloc[-1].tolist() == [55, 3, 55]


def test_waves_saved_with_and_without_decimals_give_the_same_answers(tmp_path):
    (path := tmp_path / "wide.csv").write_text("r1age,r1a,r1b,r2age,r2a,r2b\n70,0,1,72,1.0,0.0\n71,1,0,,,\n")
    assert inner(estimation.read_survey(path, ["a", "b"], layout="wide")).answers() == {
        "a": ["0", "1"],
        "b": ["0", "1"],
    }
    with pytest.raises(sdp.InputError, match="set `layout` to wide"):
        estimation.read_survey(path, ["a", "b"])


def test_a_whole_number_among_decimal_years_is_a_date():
    table = pd.DataFrame({"id": 1, "born": 1950.5, "seen": [2000.0, 2001.5], "x": 1, "left": 2005.25, "cause": "a"})
    found = estimation.read_cohort(table, ["x"], date="seen", birth_date="born", exit_date="left")
    assert found.to_frame()["age"].tolist() == [49.5, 51]


def test_a_label_that_says_alive_is_no_cause_of_death():
    with pytest.raises(sdp.InputError, match="would count as a cause of death"):
        check(LONG.replace("censored", "Alive at end"))


@pytest.mark.parametrize(("column", "option"), [("id", "id"), ("exit_age", "exit_time"), ("cause", "died")])
def test_a_missing_column_is_refused_with_the_option_that_names_it(column, option):
    with pytest.raises(sdp.InputError, match=f"no column '{column}'.*`{option}`"):
        check(LONG.drop(columns=column))
