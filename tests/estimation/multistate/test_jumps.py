import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import estimation
import sdp
from tests import models


def unlike_states():
    content = models.jumps().to_dict() | {"covariates": {"sex": {"levels": ["f", "m"]}}}
    ill = content["states"]["ill"]["dynamics"]
    ill["diffusion"] = (3 * np.array(ill["diffusion"])).tolist()
    ill["feedback"][0][0] -= 0.1
    ill["intercept"][0] += 15
    content["states"]["well"]["causes"]["ill"]["effects"] = [0.7]
    return sdp.load_model(content)


def test_the_score_of_one_living_state_is_the_gaussian_models(visits):
    content = models.two_factors()
    own = {key: content.pop(key) for key in ("entry", "dynamics", "causes")}
    model = models.load(content | {"kind": "jump", "states": {"alive": own, "never": own}})
    some = visits[visits["id"] <= 200]
    assert estimation.score(model, some.assign(state="alive")) == pytest.approx(
        estimation.score(models.load(content | own), some)
    )


@pytest.mark.slow
@pytest.mark.parametrize("covariates", [[], ["--covariates", "sex"]])
def test_each_states_dynamics_and_a_covariate_come_back(run, covariates):
    truth = unlike_states()
    lives = [
        truth.given({"sex": "fm"[k * bool(covariates)]}).simulate(1200, seed=k, entry_ages=(50, 70), follow_up=16)
        for k in (0, 1)
    ]
    pd.concat([lives[0].assign(sex="f"), lives[1].assign(sex="m", id=-lives[1]["id"])]).to_csv("lives.csv", index=False)
    outcome = run(
        "fit", "jump", "lives.csv", "--factors", "pressure,weight", "--state", "state", *covariates, "--out", "run"
    )
    assert outcome.status == 0, outcome.err
    found, goal = (model.summary().set_index("parameter") for model in (sdp.load_model("run/model.json"), truth))
    names = [
        f"states.{state}.dynamics.{key}[pressure,pressure]"
        for state in ("well", "ill")
        for key in ("feedback", "diffusion")
    ]
    for name in names + ["states.well.causes.ill.effects[sex=m]"] * bool(covariates):
        assert abs(found["estimate"][name] - goal["estimate"][name]) < 3.3 * found["standard_error"][name], name
    assert found["lower"][names[3]] > found["upper"][names[1]]
    scored = json.loads(run("score", "run/model.json", "lives.csv").out)["log_likelihood"]
    assert scored == pytest.approx(json.loads(Path("run/fit.json").read_text())["log_likelihood"], abs=1e-3)
