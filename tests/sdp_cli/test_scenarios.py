import json
from pathlib import Path

import pandas as pd
import pytest

import sdp
from tests import models
from tests.models import long_table
from tests.pages import Page


@pytest.fixture(autouse=True)
def _files(run):
    models.load(models.two_factors()).save("m.json")
    long_table().to_csv("rates.csv", index=False)


def test_compare_writes_gains_and_costs(run):
    Path("s.toml").write_text(
        'interest = { 1 = 0.02, 10 = 0.03 }\nfloors = { weight = 79 }\n[[scenario]]\nname = "=1+1 <b>"\n'
        'hold_mean = ["pressure"]\ncost = 50\n[[cash_flow]]\nname = "care"\nrate = { 65 = 100 }\n'
    )
    assert run("compare", "m.json", "s.toml", "--start-age", 40, "--eliminate", "heart", "--out", "out").status == 0
    gains = pd.read_csv("out/comparison.csv").query("age == 40").set_index("scenario")
    assert list(gains.index) == ["baseline", "'=1+1 <b>", "no heart, dependent", "no heart, independent"]
    assert 0 < gains["gain"].iloc[2] < gains["gain"].iloc[3]
    alone = run(
        "life-table", "m.json", "--start-age", 40, "--eliminate", "heart", "--independent", "--floors", "weight=79"
    )
    assert alone.table["ex"][0] == pytest.approx(gains["ex"].iloc[3])
    assert "cost_per_life_year" in set(pd.read_csv("out/costs.csv")["item"])
    assert "<b>" not in Path("out/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('[[scenario]]\nname = "a"\nhold_mean = ["presure"]', ["'a'", "'presure'", "Did you mean 'pressure'"]),
        ('[[scenario]]\neliminate = ["Heart"]', ["Did you mean 'heart'"]),
        ("[[scenario]]\nscale_sprad = {}", ["s.toml", "scenario 1", "Did you mean 'scale_spread'"]),
        ('[[scenarios]]\nname = "a"', ["Did you mean 'scenario'"]),
        ("[[scenario]]\nname = a", ["s.toml", "line 2"]),
        ("[[scenario]]\ncost = 1", ["--interest"]),
        ("", ["no scenario"]),
    ],
)
def test_a_bad_scenario_file_is_refused(run, text, words):
    Path("s.toml").write_text(text)
    run("compare", "m.json", "s.toml", "--start-age", 40, "--out", "out").refused(*words)
    assert not Path("out").exists()


def test_value_takes_a_model_or_a_table(run):
    row = run("value", "m.json", "--age", 40, "--interest", "6%", "--to-age", 75).table
    pd.testing.assert_frame_equal(row, sdp.value(sdp.load_model("m.json").life_table(40), 0.06, to_age=75))
    run("life-table", "m.json", "--start-age", 40, "--out", "table.csv")
    Path("curve.csv").write_text("term,rate\n1,0.06\n30,0.06\n")
    own = run("value", "table.csv", "--age", 40, "--yield-curve", "curve.csv", "--to-age", 75).table
    assert own["insurance_yearly"][0] == pytest.approx(row["insurance_yearly"][0])
    run("value", "m.json", "--age", 40, "--interest", 6).refused("0.06")
    run("value", "m.json", "--age", 40, "--interest", 0.06, "--to-age", 30).refused("not after")
    run("value", "rates.csv", "--age", 20, "--interest", 0.06).refused("from 30 to 100")


def test_frailty_is_fitted_and_then_used(run):
    assert run("frailty", "rates.csv", "--from-net", "--variances", 0.5, "--start-age", 30, "--out", "a").status == 0
    assert run("fit", "frailty", "a/crude_rates.csv", "--unexposed", "rates.csv", "--out", "b").status == 0
    assert json.loads(Path("b/model.json").read_text())["variance"] == pytest.approx(0.5, rel=1e-4)
    table = run(
        "life-table", "a/crude_rates.csv", "--start-age", 30, "--eliminate", "heart", "--frailty", "b/model.json"
    ).table
    assert table["ex"][0] == pytest.approx(pd.read_csv("a/gains.csv")["ex"][0], rel=1e-5)
    run("fit", "frailty", "rates.csv", "--out", "c").refused("none is estimated")
    run("life-table", "b/model.json", "--start-age", 30).refused("no life table")


def test_calibrate_names_the_causes_it_cannot_match(run):
    long_table().replace({"heart": "I", "other": "R"}).to_csv("rates.csv", index=False)
    arguments = "calibrate", "m.json", "rates.csv", "--start-age", 40, "--out", "out"
    run(*arguments).refused("'I', 'R'", "heart=I")
    assert run(*arguments, "--causes", "heart=I").status == 0
    fit = json.loads(Path("out/fit.json").read_text())
    assert fit["life_expectancy"] == pytest.approx(fit["target_life_expectancy"], abs=0.2)


def test_a_table_that_stops_early_values_only_what_it_covers(run):
    Path("q.csv").write_text("age,qx\n" + "".join(f"{age},0.01\n" for age in range(40, 65)))
    options = "value", "q.csv", "--age", 40, "--interest", 0
    run(*options).refused("stops at age 65")
    assert run(*options, "--to-age", 65).table["pure_endowment"][0] == pytest.approx(0.99**25)
    run(*options, "--to-age", 60, "--reserves", "endowment_yearly", "--pay-until", 65).refused("outlast the cover")


def test_a_comparison_says_whom_it_is_for(run):
    long_table().assign(sex="female").to_csv("women.csv", index=False)
    models.compartments().save("states.json")
    for options, words in [
        (("women.csv", "--sex", "female", "--frailty", 0.25), ["women.csv (female)", "relative variance of 0.25"]),
        (("states.json", "--start-state", "ill"), ["Everyone starts in 'ill'."]),
    ]:
        outcome = run("compare", *options, "--start-age", 70, "--reduce", "all=0.1", "--out", "out")
        assert outcome.status == 0, outcome.err
        assert all(word in Page("out/report.html").text for word in words)
