import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

import sdp

HEAD = {"format": "sdp-model", "version": 1, "kind": "fuzzy", "reference_age": 75}


def random(seed, closure="dirichlet"):
    draw = np.random.default_rng(seed)
    root, covariance = draw.uniform(0.1, 0.5, (3, 2)), np.cov(draw.dirichlet(np.ones(3), 50).T)
    spread = {
        "variance_ratio": draw.uniform(0.1, 0.9, 3),
        "correlation": covariance / np.sqrt(np.outer(covariance.diagonal(), covariance.diagonal())),
    }
    return HEAD | {
        "classes": ["a", "b", "c"],
        "ages": [65, 100],
        "entry": {"mean": draw.dirichlet(np.ones(3), 1), **(spread if closure else {})},
        "transitions": draw.dirichlet(np.full(3, 0.3), (3, 3)),
        "hazard": {"theta": draw.uniform(0.04, 0.1), "quadratic": root @ root.T},
        "closure": closure or "dirichlet",
    }


@given(st.integers(0, 10**6), st.sampled_from(["dirichlet", "gaussian", None]))
def test_means_stay_on_the_simplex_and_years_add_up(seed, closure):
    model = sdp.load_model(random(seed, closure))
    table = sdp.load_model(model.to_dict()).life_table(65).to_frame()
    shares = table.filter(regex="^share_")
    assert table["age"].iloc[-1] == 130 and (shares >= 0).all(axis=None)
    assert shares.sum(axis=1).tolist() == pytest.approx([1] * 66)
    assert table.filter(regex="^ex_").sum(axis=1).tolist() == pytest.approx(table["ex"].tolist())
    assert table["ex"].iloc[0] == pytest.approx(model.life_table(65).life_expectancy(), rel=1e-12)


def test_the_gaussian_closure_is_the_papers_step():
    content = random(1, "gaussian")
    model = sdp.load_model(content)
    theta, q = content["hazard"].values()
    entry = content["entry"]
    m, alive, survival = entry["mean"][0], 1, []
    for age in range(65, 100):
        survival.append(alive)
        width = np.diag(np.sqrt(m * (1 - m) * entry["variance_ratio"]))
        v, b = width @ entry["correlation"] @ width, 2 * q * quad(lambda x: np.exp(theta * (x - 75)), age, age + 1)[0]
        star = np.linalg.solve(np.eye(3) + v @ b, v)
        alive *= np.linalg.det(np.eye(3) + v @ b) ** -0.5 * np.exp((b @ m @ star @ b @ m - m @ b @ m) / 2)
        m = np.maximum(m - star @ b @ m, 0)
        m = m / m.sum() @ model.transitions(age).to_numpy()
    assert model.life_table(65).to_frame()["lx"][:35].tolist() == pytest.approx(1e5 * np.array(survival), rel=1e-8)


@pytest.fixture(scope="module")
def still():
    """Crisp classes that nobody leaves, each with a constant hazard."""
    hazard = {"theta": 0, "quadratic": np.diag([0.25, 0.5])}
    content = {
        "classes": ["well", "ill"],
        "entry": {"mean": [[0.7, 0.3]]},
        "transitions": [np.eye(2)],
        "hazard": hazard,
    }
    return sdp.load_model(HEAD | content)


def test_closed_forms_of_years_benefits_and_scenarios(still):
    table = still.life_table(65)
    assert table.to_frame().loc[0, ["ex_well", "ex_ill", "active_ex"]].tolist() == pytest.approx([2.8, 0.6, 2.8])
    assert still.starting_in("ill").life_table(65).life_expectancy() == pytest.approx(2)
    care = sdp.present_values(table, [sdp.CashFlow(in_state={"ill": 1000})], 0.03)["value"][0]
    assert care == pytest.approx(300 / (0.5 + np.log(1.03)), rel=1e-4)
    gains = sdp.compare(still, [sdp.Scenario(mortality={"ill": 0.5})], 65).to_frame().query("age == 65").iloc[1]
    assert gains[["gain", "gain_ill", "active_gain"]].tolist() == pytest.approx([0.6, 0.6, 0], abs=1e-6)


def test_a_scenario_on_transitions_is_the_model_with_those_transitions():
    content = random(2)
    scenario = sdp.Scenario(transitions={"* -> c": 0.5})
    changed = content["transitions"].copy()
    for row in (0, 1):
        changed[:, row, 2] /= 2
        changed[:, row, row] += changed[:, row, 2]
    direct = sdp.load_model(content | {"transitions": changed}).life_table(65).to_frame()
    pd.testing.assert_frame_equal(sdp.load_model(content).life_table(65, scenario).to_frame(), direct)
    with pytest.raises(sdp.InputError, match="more than everyone"):
        sdp.load_model(content).life_table(65, sdp.Scenario(transitions={"* -> *": 100}))


def test_simulated_lives_match_the_table():
    model = sdp.example_model("synthetic-men")
    lives = model.simulate(20_000, seed=1, entry_ages=(65, 65), follow_up=60, visit_interval=60)
    years = lives.groupby("id")["exit_age"].first() - 65
    assert model.life_table(65).life_expectancy() == pytest.approx(years.mean(), rel=0.015)


def test_the_papers_worked_hazard():
    model = sdp.example_model("nltcs-unmarried-men")
    assert model.hazard({"heavy_physical": 0.5, "highly_impaired": 0.5}, 75) == pytest.approx(0.217, abs=5e-4)


def test_the_shipped_models_differ_from_the_print_only_in_two_misprints(shared):
    differences = []
    for name, key in [("transitions", "transitions"), ("mortality", "hazard")]:
        for (sex, marital), rows in pd.read_csv(shared / f"reference/nltcs_{name}_age75.csv").groupby(
            ["sex", "marital"]
        ):
            model = sdp.example_model(f"nltcs-{marital}-{'men' if sex == 'male' else 'women'}")
            ours = model.transitions(75) if key == "transitions" else model.to_dict()["hazard"]["quadratic"]
            wrong = np.abs(np.array(ours) - rows[list(model.classes)].to_numpy()) > 0.006
            differences += [(sex, marital, *at) for at in np.argwhere(wrong).tolist()]
    assert {found[:2] for found in differences} == {("female", "married")}
    assert {tuple(sorted(found[2:])) for found in differences} == {(0, 3), (4, 6)}


def test_scores_typed_into_a_file_must_sum_to_one():
    with pytest.raises(sdp.InputError, match=r"'entry.mean\[1\]' sums to 1.2"):
        sdp.load_model(random(0, None) | {"entry": {"mean": [[0.6, 0.3, 0.3]]}})
