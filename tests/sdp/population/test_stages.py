import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import sdp
from sdp.population.stages import Stages
from tests.sdp.population.test_projection import QUIT, study

STAGED = pd.DataFrame(
    {
        "disease": ["a", "a", "b"],
        "stage": ["mild", "severe", None],
        "incidence": [0.01, 0, 0.02],
        "prevalence": [0.03, 0.01, 0],
        "fatality": [0.2, 0.2, 0.05],
    }
)
PROGRESSION = pd.DataFrame([{"disease": "a", "from": "mild", "to": "severe", "rate": 0.3}])


@given(st.lists(st.floats(0, 8), min_size=8, max_size=8), st.floats(0, 0.5), st.floats(0, 0.45))
def test_a_year_of_stages_solves_its_equation(rates, mild, severe):
    incidence, remission, fatality, (up, down) = np.reshape(rates, (4, 2))
    moves = np.array([[0, *incidence], [remission[0], 0, up], [remission[1], down, 0]])
    generator, start = moves - np.diag(moves.sum(1) + np.append(0, fatality)), [1 - mild - severe, mild, severe]
    end = solve_ivp(
        lambda _, y: [*(y[:3] @ generator), *(y[1:3] / y[:3].sum())], (0, 1), [*start, 0, 0], rtol=1e-9, atol=1e-13
    ).y[:, -1]
    arrays = (np.reshape(part, (2, 1)) for part in ([mild, severe], incidence, remission, fatality, [up, down]))
    year = Stages({"a": ("mild", "severe")}, ((0, 1), (1, 0))).advance(*arrays)
    assert year.prevalence[:, 0] == pytest.approx(end[1:3] / end[:3].sum(), abs=1e-6)
    assert year.mean_prevalence[:, 0] == pytest.approx(end[3:], abs=1e-5)
    assert year.hazard[:, 0] == pytest.approx(fatality * end[3:], abs=1e-4)


def test_stages_that_are_alike_are_one_disease():
    links = pd.DataFrame(
        [
            {"factor": "smoking", "class": "current", "disease": "a", "relative_risk": 4, "lag": 5},
            {"factor": "a", "disease": "b", "relative_risk": 2},
        ]
    )
    alike = STAGED.assign(remission=0.1, disability=0.3, cost=100)
    whole = alike.drop(index=1, columns="stage").assign(prevalence=[0.04, 0])
    scenario = sdp.Scenario(**QUIT, mortality={"a": 0.5}, remission={"a": 2})
    one, other = (
        sdp.project(study(years=8, relative_risks=links, **keys), [scenario])
        for keys in ({"diseases": alike, "progression": PROGRESSION}, {"diseases": whole})
    )
    for table in ("totals", "diseases", "comorbidity"):
        pd.testing.assert_frame_equal(getattr(one, table)(), getattr(other, table)(), rtol=1e-6, atol=1e-6)
    assert other.stages().empty


def test_stages_and_a_scenario_on_them_follow_the_matrix_exponential():
    """Mortality is all from the disease here, so that no rate is scaled."""
    rates = STAGED[:2].assign(incidence=[0.01, 0.002], fatality=[0.05, 0.4], case_cost=[0, 10], disability=[0.1, 0.5])
    people = pd.DataFrame({"age": np.arange(50, 70), "population": 1000 * (np.arange(20) == 0), "mortality": 1e-9})
    nothing = dict.fromkeys(["risk_factors", "transitions", "relative_risks"])
    population = study(years=11, population=people, diseases=rates, progression=PROGRESSION, **nothing)
    scenario = sdp.Scenario(transitions={"a: mild -> severe": 0.5}, mortality={"a: severe": 0.25})
    found = sdp.project(population, [scenario])
    for name, up, dying in [("baseline", 0.3, 0.4), ("scenario", 0.15, 0.1)]:
        generator = np.array([[-0.012, 0.01, 0.002], [0, -0.05 - up, up], [0, 0, -dying]])
        start = [960, 30, 10] @ expm(10 * generator)
        years = start @ (expm(generator) - np.eye(3)) @ np.linalg.inv(generator)
        rows = found.stages().query(f"scenario == '{name}' and year == 2011")
        assert rows["patients"].tolist() == pytest.approx(start[1:], rel=1e-5)
        assert rows["deaths"].tolist() == pytest.approx(years[1:] * [0.05, dying], rel=1e-3)
        assert rows["progressions"].tolist() == pytest.approx([0, up * years[1]], rel=1e-3)
        total = found.totals().query(f"scenario == '{name}'").iloc[-1]
        assert total["cost"] == pytest.approx(10 * (up * years[1] + 0.002 * years[0]), rel=1e-3)
        assert total["quality_years"] == pytest.approx(years @ [1, 0.9, 0.5], rel=1e-4)


def test_one_stage_alone_can_raise_another_disease():
    link = pd.DataFrame([{"factor": "a", "class": "severe", "disease": "b", "relative_risk": 5}])
    rates = STAGED.assign(prevalence=[0.3, 0.1, 0], fatality=0, incidence=[0, 0, 1e-6])
    population = study(years=2, diseases=rates, progression=PROGRESSION, relative_risks=link)
    cases = sdp.project(population).diseases().query("disease == 'b'")["new_cases"].to_numpy()
    first, second = 1 + 4 * np.array([0.1, 0.4 - 0.3 * np.exp(-0.3)])
    # The base rate at every age is scaled for the first year's prevalence.
    assert cases[1] / cases[0] == pytest.approx(np.exp(-0.02) * second / first, rel=1e-4)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"diseases": STAGED.assign(stage=["mild", None, None])}, "row 1: column 'stage' is empty"),
        ({"diseases": STAGED.assign(prevalence=0.6)}, "stages of 'a' sum to 1.2"),
        ({"diseases": STAGED.assign(stage=["mild", "Total", None])}, "twice"),
        ({"progression": PROGRESSION.assign(to="sever")}, "Did you mean 'severe'"),
        ({"progression": PROGRESSION.assign(to="mild")}, "same stage"),
        ({"progression": PROGRESSION.assign(disease="b")}, "no stages"),
        ({"progression": PROGRESSION.assign(rate=-1)}, "column 'rate' holds -1"),
    ],
)
def test_bad_stages_are_refused(keys, words):
    with pytest.raises(sdp.InputError, match=words):
        study(**{"diseases": STAGED, "progression": PROGRESSION} | keys)


def test_a_stage_that_nobody_enters_is_noted():
    assert "Nobody enters the stage 'a: severe'" in sdp.project(study(years=1, diseases=STAGED)).notes[0]


def test_a_rate_that_would_take_hours_is_refused():
    population = study(years=1, diseases=STAGED, progression=PROGRESSION)
    with pytest.raises(sdp.InputError, match="above 1,000 a year"):
        sdp.project(population, [sdp.Scenario(transitions={"mild -> severe": 1e9})])
