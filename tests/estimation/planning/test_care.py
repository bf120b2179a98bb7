from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import estimation
import sdp
from tests.pages import Page

LIFE_TABLE = pd.DataFrame(
    {"age": [80, 81, 82], "lx": [1000, 800, 400], "Lx": [900, 600, 500], "share_frail": [0.1, 0.3, 0.5]}
)


def study(hours=1100, beds=50, moderate=(("people", 100),), severe=(("people", 60),), **changes):
    return {
        "resource": [{"name": "hours", "cost": 30, "capacity": hours}, {"name": "beds", "cost": 800, "capacity": beds}],
        "group": [{"name": "moderate", **dict(moderate)}, {"name": "severe", **dict(severe)}],
        "package": [
            {"name": "home", "groups": ["moderate"], "uses": {"hours": 5}, "rank": 2},
            {"name": "home", "groups": ["severe"], "uses": {"hours": 20}, "rank": 3},
            {"name": "bed", "groups": ["moderate", "severe"], "uses": {"beds": 1}, "rank": 1},
        ],
    } | changes


@pytest.mark.parametrize("scale", [1, 1e-3, 1e7])
def test_the_cheapest_mix_and_its_shadow_prices(scale):
    found = estimation.plan_care(study(1100 * scale, 50 * scale, {"people": 100 * scale}, {"people": 60 * scale}))
    assert (found.allocation["people"] / scale).tolist() == pytest.approx([100, 30, 0, 30])
    assert found.summary["cost"].item() == pytest.approx(57_000 * scale)
    assert found.resources["shadow_price"].tolist() == [10, 0]
    assert (found.resources["wanted"] / scale).tolist() == pytest.approx([1700, 0])


def test_too_few_beds():
    with pytest.warns(sdp.ResultWarning, match="'severe' go unserved, for lack of 'hours', 'beds'"):
        found = estimation.plan_care(study(beds=20))
    assert found.groups["unmet"].tolist() == pytest.approx([0, 10])
    assert found.summary["cost"].item() == pytest.approx(49_000)
    assert found.resources[["shadow_served", "shadow_price"]].to_numpy().tolist() == [[0.05, -30], [1, -800]]


def test_priority_and_preference():
    urgent = estimation.plan_care(study(beds=20, severe={"people": 60, "priority": 5}))
    assert urgent.groups["unmet"].tolist() == pytest.approx([40, 0])
    preferred = estimation.plan_care(study(objective="preference"))
    assert preferred.allocation["people"].tolist() == pytest.approx([100, 10, 0, 50])


def test_a_limit_that_is_just_reached_has_the_price_of_one_more_unit():
    assert estimation.plan_care(study(hours=1700, beds=0)).resources["shadow_price"].tolist() == [0, 0]


@settings(max_examples=10)
@given(st.integers(0, 100), st.integers(0, 60))
def test_the_allocation_is_the_best_of_all_in_whole_people(blocks, beds):
    found = estimation.plan_care(study(20 * blocks, beds)).summary.iloc[0]
    home, nursed = np.mgrid[:101, :61].reshape(2, -1)
    hours, bedded = 5 * home + 20 * nursed, np.minimum(beds, 160 - home - nursed)
    options = np.column_stack([160 - home - nursed - bedded, 30 * hours + 800 * bedded])[hours <= 20 * blocks]
    assert [found["unmet"], found["cost"]] == pytest.approx(min(options.tolist()), abs=1e-6)


def test_need_from_a_life_table_follows_a_cohort_or_a_population():
    frail = {"state": "frail"}
    cohort = estimation.plan_care(
        study(severe=frail, need={"life_table": LIFE_TABLE, "cohort": 100, "start_year": 2030})
    )
    assert cohort.groups.query("group == 'severe'")[["year", "people"]].to_numpy() == pytest.approx(
        np.array([[2030, 18], [2031, 24]])
    )
    people = pd.DataFrame(
        {"year": 2030, "sex": list("FFFMMM"), "age": ["78-79", "80-81", "82+"] * 2, "population": 100}
    )
    tables = {"women": LIFE_TABLE, "men": LIFE_TABLE.assign(share_frail=0.1)}
    found = estimation.plan_care(study(severe=frail, need={"life_table": tables, "population": people}))
    assert found.groups["people"][1] == pytest.approx(100 * (180 + 240) / 1500 + 50 + 20)


def test_a_risk_factor_scenario_ends_in_hours_of_care(run):
    population, scenarios = estimation.read_population(Path(__file__).parents[3] / "examples/smoking/study.toml")
    projection = sdp.project(population, scenarios[:1])
    Path("projection").mkdir()
    (diseases := projection.diseases()).to_csv("projection/diseases.csv", index=False)
    name, last = population.diseases[0], population.start_year + population.years - 1
    patients = diseases.query("disease == @name and year == @last")["patients"].to_numpy()
    assert patients[0] != pytest.approx(patients[1])
    for source in (projection, "projection"):
        keys = study(None, None, severe={"disease": name, "share": 0.5}, need={"projection": source, "years": [last]})
        hours = estimation.plan_care(keys).resources.query("resource == 'hours'")
        assert hours["used"].tolist() == pytest.approx(500 + 20 * 0.5 * patients)


def test_names_stay_text_in_the_report(run):
    Path("care.toml").write_text(
        'command = "plan care"\nresource = [{ name = "<b>$x$", capacity = 0 }]\n'
        'group = [{ name = "=1+1", people = 5 }]\n'
        'package = [{ name = "<script>", groups = ["=1+1"], uses = { "<b>$x$" = 1 } }]',
        encoding="utf-8",
    )
    assert run("run", "care.toml", "--out", "run").status == 0
    assert not {"b", "script"} & set(Page("run/report.html").tags)
    assert pd.read_csv("run/groups.csv").iloc[0].tolist() == ["'=1+1", 5, 5]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"package": [{"name": "home", "groups": ["moderate"]}]}, "No package is open to the group 'severe'"),
        ({"package": [{"name": "home", "groups": ["severe"], "uses": {"hour": 1}}]}, "Did you mean 'hours'"),
        ({"severe": {}}, "exactly one of"),
        ({"beds": -1}, "0 or more"),
        ({"beds": {2030: 5}}, "the need does not"),
        ({"severe": {"disease": "stroke"}}, "'need.projection' is missing"),
        ({"severe": {"state": "frial"}, "need": {"life_table": LIFE_TABLE, "cohort": 9}}, "Did you mean 'frail'"),
        (
            {"severe": {"state": "frail"}, "need": {"life_table": LIFE_TABLE, "cohort": 9, "years": [7]}},
            "no need for 7",
        ),
    ],
)
def test_refusals(changes, words):
    with pytest.raises(sdp.InputError, match=words):
        estimation.plan_care(study(**changes))
