import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import estimation
import sdp
from sdp.facade import inner
from tests import models
from tests.conftest import ROOT
from tests.models import MOVES, compartments, jumps

HEAD = {"format": "sdp-model", "version": 1}
CAV = [
    "--id",
    "PTNUM",
    "--age",
    "years",
    "--transitions",
    "1-2,1-4,2-1,2-3,2-4,3-2,3-4",
    "--dead",
    4,
    "--constant-rates",
]


@given(st.integers(0, 1000))
def test_years_in_each_state_and_scenarios_agree_with_scipy(seed):
    moves = {
        name: (rate * k, theta)
        for (name, (rate, theta)), k in zip(MOVES.items(), np.random.default_rng(seed).uniform(0.3, 3, 4), strict=True)
    }

    def slope(age, y):
        a, b, c, d = (rate * np.exp(theta * (age - 75)) for rate, theta in moves.values())
        a /= 2 if age > 70 else 1
        return [b * y[1] - (a + c) * y[0], a * y[0] - (b + d) * y[1], y[0], y[1]]

    expected = solve_ivp(slope, (60, 135), [1, 0, 0, 0], rtol=1e-9, atol=1e-12).y[2:, -1]
    table = compartments(moves).life_table(60, sdp.Scenario(start_age=70, transitions={"well -> ill": 0.5})).to_frame()
    assert table.loc[0, ["ex_well", "ex_ill"]].tolist() == pytest.approx(expected, rel=1e-4)


def test_chances_give_the_papers_powers_and_discounted_sums():
    model = sdp.load_model(sdp.example_model("smoker-hypertensive").to_dict())
    names, numbers, cost, deaths = [*model.states, *model.causes], np.eye(7)[0], 0, 0
    for m in range(45):
        matrix = np.zeros((7, 7))
        for move, chance in model.rates(30 + m).to_numpy():
            matrix[tuple(map(names.index, move.split(" -> ")))] = chance
        matrix[:4, :4] += np.diag(1 - matrix[:4].sum(1))
        cost += 500 * 1.06**-m * numbers[2]
        numbers = numbers @ matrix
        deaths += 1.06 ** -(m + 1) * numbers[4]
    table, yearly = model.life_table(30), {"payments": "yearly", "to_age": 75}
    flows = [
        sdp.CashFlow(in_state={"hypertensive": 500}, **yearly),
        sdp.CashFlow(on_death=1, causes=["lung_cancer"], **yearly),
    ]
    assert sdp.present_values(table, flows, 0.06)["value"].tolist() == pytest.approx([cost, deaths], rel=1e-8)
    row = table.to_frame().iloc[45]
    assert (row["lx"] * row.filter(regex="^share_")).tolist() == pytest.approx(1e5 * numbers[:4])
    assert "illustrative" in model.description


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"well -> ill": {"rate": -1}}, "well -> ill.rate"),
        ({"well -> il": {"rate": 1}}, "Did you mean 'ill'"),
        ({"well -> ill": {"rate": 1}}, "infinite"),
    ],
)
def test_bad_models_are_named(keys, words):
    with pytest.raises(sdp.InputError, match=words):
        sdp.load_model(compartments().to_dict() | {"transitions": keys}).life_table(50)


def test_rates_from_relative_risks_and_odds_ratios():
    shares = {"never": 0.7, "smoker": 0.3}
    table = sdp.rates_by_class(0.01, shares, relative_risks={"smoker": 5})
    assert table["rate"] @ table["prevalence"] == pytest.approx(0.01)
    assert table["attributable_fraction"].sum() == pytest.approx(0.3 * 4 / (1 + 0.3 * 4))
    never, smoker = sdp.rates_by_class(0.3, shares, odds_ratios={"smoker": 5})["rate"]
    assert [0.7 * never + 0.3 * smoker, smoker / (1 - smoker) * (1 - never) / never] == pytest.approx([0.3, 5])


def test_a_simulated_panel_gives_its_rates_back(run):
    truth = compartments()
    truth.simulate(3000, seed=1, missing_share=0.05).to_csv("panel.csv", index=False)
    assert run("fit", "multistate", "panel.csv", "--transitions", ",".join(MOVES), "--out", "run").status == 0
    model = sdp.load_model("run/model.json")
    for age in (70, 85):
        found, goal = model.rates(age), truth.rates(age)["rate"]
        assert (np.abs(np.log(found["rate"] / goal)) < 1.7 * np.log(found["rate_upper"] / found["rate"])).all()
    row = pd.read_csv("run/life_table.csv").iloc[0]
    assert row["active_ex"] == pytest.approx(
        truth.life_table(65).to_frame()["active_ex"][0], abs=row["active_ex_upper"] - row["active_ex_lower"]
    )
    scored = json.loads(run("score", "run/model.json", "panel.csv").out)["log_likelihood"]
    assert scored == pytest.approx(json.loads(Path("run/fit.json").read_text())["log_likelihood"], abs=1e-3)
    run("fit", "multistate", "panel.csv", "--transitions", "well-ill,ill-dead", "--out", "run").refused(
        "panel.csv, row", "from 'ill' to 'well'"
    )


def test_msm_on_the_heart_transplants(run, shared):
    assert run("fit", "multistate", shared / "data/cav.csv", *CAV, "--out", "run").status == 0
    assert -2 * json.loads(Path("run/fit.json").read_text())["log_likelihood"] == pytest.approx(3968.797881, abs=1e-4)
    rates = pd.read_csv("run/parameters.csv")
    assert rates["estimate"].tolist() == pytest.approx(
        [0.1279, 0.0425, 0.2251, 0.3426, 0.0403, 0.1306, 0.3065], abs=6e-5
    )
    assert rates.loc[0, ["lower", "upper"]].tolist() == pytest.approx([0.1114, 0.1468], abs=6e-5)
    assert pd.read_csv("run/life_table.csv").loc[0, ["ex_1", "ex_2", "ex_3"]].tolist() == pytest.approx(
        [8.816, 2.230, 1.748], abs=6e-4
    )
    assert (
        run("fit", "multistate", shared / "data/cav.csv", *CAV, "--covariates", "sex,age", "--out", "run").status == 0
    )
    assert -2 * json.loads(Path("run/fit.json").read_text())["log_likelihood"] <= 3920.37


def test_an_effect_that_runs_off_to_infinity_is_named():
    visits = compartments().simulate(600, seed=1)
    recovers = ((visits["state"] == "well") & (visits.groupby("id")["state"].shift() == "ill")).groupby(visits["id"])
    visits["sex"] = np.where(visits["id"] % 2, "f", "m")
    visits["kind"] = np.where(recovers.transform("any") | (visits["id"] % 2), "a", "b")
    notes = {}
    for name in ("sex", "kind"):
        panel = estimation.read_panel(visits, state="state", covariates=[name])
        notes[name] = " ".join(estimation.fit_multistate(panel, list(MOVES), constant_rates=True).notes)
    assert "do not bound 'transitions.ill -> well.effects[kind=b]':" in notes["kind"]
    assert "do not bound" not in notes["sex"]


def test_one_living_state_is_the_gaussian_model():
    content = models.with_every_term()
    own = {key: content.pop(key) for key in ("entry", "dynamics", "causes")}
    scenario = sdp.Scenario(
        shift={"pressure": -10}, sustained=True, scale_spread={"weight": 0.5}, reduce={"heart": 0.3}, start_age=50
    )
    plain = models.load(content | own).life_table(40, scenario).to_frame()
    found = models.load(content | {"kind": "jump", "states": {"alive": own}}).life_table(40, scenario).to_frame()
    pd.testing.assert_frame_equal(found[list(plain)][:70], plain[:70], rtol=1e-6)


def test_moments_are_within_one_percent_of_simulated_lives():
    model = jumps()
    lives = model.simulate(60_000, seed=1, entry_ages=(70, 70), follow_up=50, visit_interval=100)
    years = (lives.groupby("id")["age"].shift(-1).fillna(lives["exit_age"]) - lives["age"]).groupby(
        lives["state"]
    ).sum() / 60_000
    assert model.life_table(70).to_frame().loc[0, ["ex_ill", "ex_well"]].tolist() == pytest.approx(
        years.tolist(), rel=0.01
    )


def test_events_in_columns_read_as_rows_of_states_do():
    lives, factors = jumps().simulate(300, seed=2), ["pressure", "weight"]
    onset = lives["age"].where(lives["state"] == "ill").groupby(lives["id"]).transform("min")
    by_rows = estimation.read_jumps(lives, factors, state="state")
    by_columns = estimation.read_jumps(
        lives.assign(onset=onset).dropna(subset="weight"), factors, events={"ill": "onset"}
    )
    pd.testing.assert_frame_equal(by_rows.to_frame(), by_columns.to_frame())
    assert (inner(by_rows).design.conditions == inner(by_columns).design.conditions).all()


@pytest.mark.slow
def test_a_fit_to_simulated_jumps_holds_the_truth(run):
    truth, lower = jumps(), sdp.Scenario(shift={"pressure": -10}, sustained=True)
    truth.simulate(2000, seed=3, visit_interval=6).to_csv("lives.csv", index=False)
    assert (
        run("fit", "jump", "lives.csv", "--factors", "pressure,weight", "--state", "state", "--out", "run").status == 0
    )
    found, goal = (
        sdp.compare(m, [lower], 40).to_frame().query("age == 40").iloc[1]
        for m in (sdp.load_model("run/model.json"), truth)
    )
    for name in ("ex_well", "ex_ill", "active_gain"):
        assert abs(found[name] - goal[name]) < 0.75 * (found[f"{name}_upper"] - found[f"{name}_lower"]) < 3


@pytest.mark.slow
def test_framingham_gives_the_years_free_of_disease_in_the_manual(run, shared):
    root = ROOT
    study = (root / "examples/cohorts/framingham-jump.toml").read_text()
    Path("study.toml").write_text(study.replace('"data/', f'"{shared.as_posix()}/data/'))
    assert run("run", "study.toml", "--out", "run").status == 0
    lower = root / "examples/cohorts/lower-pressure.toml"
    assert run("compare", "run/model.json", lower, "--start-age", 50, "--out", "lower").status == 0
    before, after = (row for _, row in pd.read_csv("lower/comparison.csv").query("age == 50").iterrows())
    found = [before["ex"], before["active_ex"], after["gain"], after["active_gain"]]
    assert found == pytest.approx([29.25, 25.85, 0.75, 1.07], abs=0.02)


def test_a_last_row_without_a_state_extends_a_survivors_follow_up():
    rows = [(1, 60, "1"), (1, 62, "2"), (1, 65, None), (2, 60, "1"), (2, 63, "3")]
    panel = estimation.read_panel(pd.DataFrame(rows, columns=["id", "age", "state"]), state="state", dead=["3"])
    assert (panel.person_years, panel.deaths) == (8, {"3": 1})


def test_scenarios_on_a_factor_act_on_all_of_the_living():
    content = jumps().to_dict()
    content["states"]["ill"]["entry"]["mean"][0] += 30
    content["states"]["ill"]["dynamics"]["intercept"][0] += 2

    def table(content, **keys):
        return sdp.load_model(content).life_table(50, sdp.Scenario(**keys)).to_frame()[:35]

    assert table(content, hold_mean=["pressure"])["mean_pressure"].std() < 1e-5
    assert table(content, scale_spread={"pressure": 0})["sd_pressure"].max() < 1e-3
    assert table(content, set={"pressure": 120})["mean_pressure"].tolist() == pytest.approx([120] * 35)
    content["transforms"] = {"pressure": "sqrt"}
    moved = table(content, shift={"pressure": -100})["mean_pressure"] - table(content)["mean_pressure"]
    assert moved[0] == pytest.approx(-100)


def test_eliminating_a_cause_within_a_step_leaves_the_other_its_rate():
    keys = {"kind": "multistate", "states": ["alive"], "causes": ["a", "b"], "step": 5}
    model = sdp.load_model(HEAD | keys | {"transitions": {f"alive -> {c}": {"probability": 0.3} for c in "ab"}})
    without = model.life_table(50, sdp.Scenario(eliminate=["a"])).life_expectancy()
    assert without == pytest.approx(2 * 5 / -np.log(0.4))


def test_rates_by_age_are_shown_and_do_not_start_late_in_silence():
    keys = {"kind": "multistate", "states": ["alive"], "causes": ["dead"]}
    model = sdp.load_model(HEAD | keys | {"transitions": {"alive -> dead": {"rate": {"65": 0.02, "75": 0.1}}}})
    assert model.summary()["estimate"].tolist() == [0.02, 0.1]
    with pytest.raises(sdp.InputError, match="only from age 65"):
        model.life_table(40)
    with pytest.raises(sdp.InputError, match="starting_in"):
        model.starting_in("alive").to_dict()
