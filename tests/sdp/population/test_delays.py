import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sdp
from tests.sdp.population.test_projection import QUIT, study

RARE = pd.DataFrame([{"disease": "a", "incidence": 1e-9, "prevalence": 0, "fatality": 0.1}])
SPREAD = np.log1p((2 / 5) ** 2)
LAWS = {
    "normal": stats.norm(5, 2),
    "lognormal": stats.lognorm(SPREAD**0.5, scale=5 * np.exp(-SPREAD / 2)),
    "exponential": stats.expon(scale=5),
    "uniform": stats.uniform(5 - 2 * 3**0.5, 4 * 3**0.5),
}


def mean_risks(population):
    """Each year's mean relative risk."""
    return 1 / (1 - sdp.project(population).diseases().query("disease == 'a'")["attributable_fraction"].to_numpy())


@pytest.mark.parametrize("name", LAWS)
def test_an_effect_arrives_by_the_distribution_of_its_delay(name):
    delay = {"latency": 2, "delay_distribution": name, "delay_mean": 5, "delay_sd": LAWS[name].std().round(9)}
    found = sdp.project(study(delay, 12, diseases=RARE), [sdp.Scenario(**QUIT)]).diseases()
    since = np.arange(12) + 0.5 - 2
    fractions = found.query("scenario != 'baseline' and disease == 'a'")["potential_impact_fraction"]
    assert fractions.tolist() == pytest.approx(LAWS[name].cdf(since) * (since > 0) / 4, abs=1e-6)


@pytest.mark.parametrize(("name", "expected"), [("normal", 1.5368), ("lognormal", 1.5577), ("exponential", 2.0593)])
def test_mcphersons_relative_risk_at_37(name, expected):
    """Half of the women start, at a normal age from 15 on. The figures are by integration over that age."""
    age = np.arange(10, 40)
    started = 0.5 * stats.truncnorm(-5 / 4, np.inf, 20, 4).cdf(np.arange(10, 41) + 0.5)
    shares = pd.DataFrame({"age": age, "never": 1 - started[:-1], "current": started[:-1]})
    moves = {"from": "never", "to": "current", "age": age, "probability": np.diff(started) / (1 - started[:-1])}
    delay = {"delay_distribution": name, "delay_mean": 15, "delay_sd": 15 if name == "exponential" else 4}
    population = study(
        {"relative_risk": 3, "latency": 5, **delay},
        1,
        population=pd.DataFrame({"age": age, "population": 1000 * (age == 37), "mortality": 1e-3}),
        diseases=RARE,
        risk_factors=shares.melt("age", var_name="class", value_name="share").assign(factor="smoking"),
        past_transitions=pd.DataFrame(moves).assign(factor="smoking", year=1960),
    )
    assert 1 + (mean_risks(population)[0] - 1) / 0.5 == pytest.approx(expected, abs=0.005)


SHARES = pd.DataFrame(
    {"factor": "smoking", "year": [1997, 1997, 1998, 1998], "class": ["never", "current"] * 2}
).assign(share=[1 / 3, 2 / 3, 2 / 3, 1 / 3])
MOVES = pd.DataFrame({"factor": "smoking", "year": [1990, 1997, 1998], "from": "current", "to": "never"}).assign(
    probability=[0, 0.5, 0]
)


@pytest.mark.parametrize(
    "past",
    [
        {"past_risk_factors": SHARES},
        {"past_transitions": MOVES},
        {"past_risk_factors": SHARES, "past_transitions": MOVES},
    ],
)
def test_those_who_quit_before_the_first_year_still_lose_their_risk(past):
    """Half of the smokers, a third of all, quit at the end of 1997."""
    people = pd.DataFrame({"age": np.arange(40, 80), "population": 1000 * (np.arange(40) == 20), "mortality": 0.02})
    found = mean_risks(study({"lag": 10}, 9, population=people, diseases=RARE, **past))
    assert found == pytest.approx(2 + np.clip(1 - (np.arange(9) + 3.5) / 10, 0, 1), abs=1e-6)


def test_shares_between_stated_years_lie_on_a_line():
    people = pd.DataFrame({"age": np.arange(40, 80), "population": 1000 * (np.arange(40) == 20), "mortality": 0.02})
    past = SHARES[:2].assign(year=1991)
    found = mean_risks(study({"latency": 4}, 6, population=people, diseases=RARE, past_risk_factors=past))
    assert found == pytest.approx([2.4, 2.3, 2.2, 2.1, 2, 2], abs=1e-6)


@pytest.mark.parametrize(
    ("risks", "keys", "words"),
    [
        ({"delay_distribution": "lognormel", "delay_mean": 5}, {}, "Did you mean 'lognormal'"),
        ({"delay_distribution": "normal", "delay_mean": 5}, {}, "row 0: a normal delay needs a 'delay_sd'"),
        ({"delay_mean": 5}, {}, "needs both"),
        ({"delay_distribution": "normal"}, {}, "needs both"),
        ({"delay_distribution": "exponential", "delay_mean": 5, "delay_sd": 1}, {}, "is its mean"),
        ({"delay_distribution": "exponential", "delay_mean": 5, "lag": 1}, {}, "either the lag"),
        ({}, {"past_risk_factors": SHARES.assign(year=2001)}, "before the start year"),
        ({}, {"past_risk_factors": SHARES[:3]}, r"\(year 1998\) has no row for class current"),
        ({"lag": 9}, {"past_transitions": MOVES.assign(probability=1)}, "leave no trace"),
    ],
)
def test_a_bad_delay_or_past_is_refused(risks, keys, words):
    with pytest.raises(sdp.InputError, match=words):
        sdp.project(study(risks, 1, **keys))


def test_a_past_that_is_idle_or_impossible_is_noted():
    assert "changes nothing" in sdp.project(study({}, 1, past_risk_factors=SHARES)).notes[0]
    steady = MOVES[:1].assign(probability=0.3)
    assert "more people into 'never'" in sdp.project(study({"lag": 10}, 1, past_transitions=steady)).notes[0]


def test_without_a_history_a_steady_population_keeps_its_risk():
    """All who smoke started on turning 55, so the class is empty at the age from which they move."""
    people = pd.DataFrame({"age": np.arange(50, 70), "population": 1000, "mortality": 1e-9})
    shares = pd.DataFrame({"class": ["never", "current"] * 2, "age": ["50-54"] * 2 + ["55+"] * 2})
    shares = shares.assign(factor="smoking", share=[1, 0, 0.5, 0.5])
    rates = pd.concat([RARE.assign(age="50-59"), RARE.assign(age="60+", incidence=0)])
    keys = {"population": people, "risk_factors": shares, "transitions": None, "diseases": rates, "births": 1000}
    found = sdp.project(study({"lag": 10}, 7, **keys)).diseases().query("disease == 'a'")["new_cases"]
    assert found.to_numpy() == pytest.approx(found.iloc[0], rel=1e-6)
