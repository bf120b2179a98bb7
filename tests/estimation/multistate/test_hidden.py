import itertools
import json
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm

import estimation
import sdp
from estimation.search import pilot
from tests.models import MOVES, compartments

CAV = ["--id", "PTNUM", "--age", "years", "--dead", 4, "--constant-rates", "--clock", "study"]
WRONG = {"well -> ill": 0.05, "ill -> well": 0.15}


def misreading(moves=MOVES, **keys):
    return sdp.load_model(compartments(moves).to_dict() | {"misread": WRONG} | keys)


def deviance(folder):
    return -2 * json.loads(Path(folder, "fit.json").read_text())["log_likelihood"]


def test_msm_with_misread_states_and_no_word_of_age(run, shared):
    options = "--transitions", "1-2,1-4,2-3,2-4,3-4", "--misread", "1-2,2-1,2-3,3-2", "--sure", "firstobs"
    assert run("fit", "multistate", shared / "data/cav.csv", *CAV, *options, "--out", "run").status == 0
    assert deviance("run") == pytest.approx(3933.738, abs=1e-3)
    rates = [0.08963, 0.04136, 0.2587, 0.03326, 0.3076, 0.0269, 0.1749, 0.0632, 0.1151]
    assert pd.read_csv("run/parameters.csv")["estimate"].tolist() == pytest.approx(rates, abs=6e-5)
    paths = pd.read_csv("run/paths.csv")
    assert (paths.groupby("id")["state"].diff().dropna() >= 0).all() and (paths["state"] != paths["recorded"]).any()
    text = re.sub(r"<style>.*?</style>|<[^>]*>", " ", Path("run/report.html").read_text(encoding="utf-8"), flags=re.S)
    assert not re.findall(r".{0,30}(?:\b[Aa]ge[sd]?\b|expectancy at 0).{0,30}", text)
    scored = json.loads(run("score", "run/model.json", shared / "data/cav.csv").out)
    assert -2 * scored["log_likelihood"] == pytest.approx(3933.738, abs=1e-3)


def test_msm_with_unsure_states(shared):
    table = pd.read_csv(shared / "data/cav.csv")
    vague = (table.index % 5 == 4) & (table["firstobs"] == 0) & (table["state"] < 3)
    table.loc[vague, "state"] = 99
    assert vague.sum() == 348
    panel = estimation.read_panel(table, state="state", dead=[4], unsure={99: [1, 2]}, id="PTNUM", age="years")
    fit = estimation.fit_multistate(panel, ["1-2", "1-4", "2-1", "2-3", "2-4", "3-2", "3-4"], constant_rates=True)
    assert -2 * fit.log_likelihood == pytest.approx(3742.223, abs=1e-3)
    with pytest.raises(sdp.InputError, match="99"):
        estimation.read_panel(table, state="state", dead=[4], id="PTNUM", age="years")


def test_likelihood_paths_and_chances_are_those_of_listing_every_path():
    constant = {name: (4 * rate, 0) for name, (rate, _) in MOVES.items()}
    model = misreading(constant, start={"shares": {"well": 0.7, "ill": 0.3}})
    visits = model.simulate(40, seed=1).drop(columns="sure")
    visits.loc[visits.index % 7 == 3, "state"] = "either"
    panel = estimation.read_panel(visits, state="state", unsure={"either": ["well", "ill"]})
    (a, b, c, d), total = (rate for rate, _ in constant.values()), 0
    generator = np.array([[-a - c, a], [b, -b - d]])
    records = {"well": [0.95, 0.15], "ill": [0.05, 0.85], "either": [1, 1]}
    found = estimation.true_states(model, panel).astype({"id": int})
    for person, rows in visits.groupby("id"):
        moves = [expm(generator * gap) for gap in np.diff([*rows["age"], rows["exit_age"].iloc[0]])]
        ending = moves[-1] @ ([c, d] if rows["cause"].iloc[0] == "dead" else [1, 1])
        paths = np.array(list(itertools.product([0, 1], repeat=len(rows))))
        chances = np.array([0.7, 0.3])[paths[:, 0]] * ending[paths[:, -1]]
        for k, record in enumerate(rows["state"]):
            chances *= np.array(records[record])[paths[:, k]] * (moves[k - 1][paths[:, k - 1], paths[:, k]] if k else 1)
        total, own = total + np.log(chances.sum()), found[found["id"] == person]
        assert (own["state"] == "ill").tolist() == paths[chances.argmax()].tolist()
        assert own["chance_ill"].tolist() == pytest.approx(chances @ paths / chances.sum(), abs=1e-3)
    assert estimation.score(model, panel) == pytest.approx(total, abs=1e-4)


def test_true_rates_come_back_when_first_visits_may_be_wrong_too(monkeypatch):
    truth = misreading(start={"shares": {"well": 0.8, "ill": 0.2}})
    visits = truth.simulate(4000, seed=1, visit_interval=1, follow_up=5)
    wrong = (visits["sure"] == 1) & (
        np.random.default_rng(0).random(len(visits)) < visits["state"].map({"well": 0.05, "ill": 0.15})
    )
    visits.loc[wrong, "state"] = visits["state"].map({"well": "ill", "ill": "well"})
    monkeypatch.setattr(pilot, "PEOPLE", 1200)
    fit = estimation.fit_multistate(estimation.read_panel(visits, state="state"), list(MOVES), misread=list(WRONG))
    model, summary = sdp.load_model(fit.model.to_dict()), fit.summary().set_index("parameter")
    for name, chance in WRONG.items():
        assert summary["estimate"][f"misread.{name}"] == pytest.approx(
            chance, abs=3 * summary["standard_error"][f"misread.{name}"]
        )
    row, goal = (one.life_table(70).to_frame().iloc[0] for one in (model, truth))
    assert row["active_ex"] == pytest.approx(
        goal["active_ex"], abs=0.75 * (row["active_ex_upper"] - row["active_ex_lower"])
    )
    assert row["share_ill"] == pytest.approx(0.2, abs=0.04)
    assert estimation.diagnose(model, fit.data).verdict()[0].startswith("The model fits")


def test_the_checks_pass_the_truth_and_find_what_a_model_lacks():
    truth = compartments()
    panel = estimation.read_panel(truth.simulate(4000, seed=3), state="state")
    checks = estimation.diagnose(truth, panel)
    assert len(checks.verdict()) == 1
    for table in (checks.prevalence(), checks.moves()):
        assert 0.5 < ((table["observed"] - table["expected"]) / table["standard_error"]).std() < 1.4
    flat = estimation.fit_multistate(panel, list(MOVES), constant_rates=True).model
    assert "from 'well' to 'death'" in " ".join(estimation.diagnose(flat, panel).verdict())


def test_a_bent_rate_comes_back():
    content = compartments().to_dict() | {"curve_span": [65, 98]}
    content["transitions"]["well -> ill"]["curve"] = [-1.0]
    truth = sdp.load_model(content)
    panel = estimation.read_panel(truth.simulate(5000, seed=4), state="state")
    fit = estimation.fit_multistate(panel, list(MOVES), bends=1, omit={"ill-well": ["theta"]})
    assert fit.parameters == 10
    for age in (67, 80, 92):
        found, goal = sdp.load_model(fit.model.to_dict()).rates(age).iloc[0], truth.rates(age)["rate"][0]
        assert abs(np.log(found["rate"] / goal)) < 1.5 * np.log(found["rate_upper"] / found["rate"]) < 0.6


@pytest.mark.slow
def test_what_cannot_be_estimated_is_named_with_a_model_that_converges(run, shared):
    every = "1-2,1-3,1-4,2-1,2-3,2-4,3-1,3-2,3-4"
    command = "fit", "multistate", shared / "data/cav.csv", *CAV, "--where", "PTNUM<100060", "--covariates", "sex"
    outcome = run(*command, "--transitions", every, "--out", "run")
    assert outcome.status == 3 and "cannot estimate" in outcome.err
    simpler = shlex.split(re.search(r'simpler model converges: (.*")\.', outcome.err)[1])
    assert run(*command, "--transitions", every, *simpler, "--out", "again").status == 0


def test_a_filtered_panel_is_read_on_the_studys_clock():
    table = pd.DataFrame({"id": [1, 1, 1, 2, 2, 3, 3], "age": [0, 1, 2.5, 0, 3, 0, 1], "state": list("abdabad")})
    options = {"state": "state", "dead": ["d"], "clock": "study"}
    filtered = estimation.read_panel(table, where="id<3", **options)
    pd.testing.assert_frame_equal(filtered.summary(), estimation.read_panel(table[:5], **options).summary())
