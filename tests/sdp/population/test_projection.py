import shutil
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
from sdp.model_file import SHIPPED
from sdp.morbidity.illness_death import advance
from tests.conftest import ROOT

QUIT = {"move": {"current -> never": 0.5}, "start_year": 2001}


def study(risks=None, years=30, **keys):
    """One cohort aged 50, a third of whom smoke for life."""
    tables = {
        "population": pd.DataFrame(
            {"age": np.arange(50, 100), "population": 1000 * (np.arange(50) == 0), "mortality": 0.02}
        ),
        "diseases": pd.DataFrame(
            {"disease": ["a", "b"], "incidence": [0.01, 0.02], "prevalence": 0, "fatality": [0.2, 0.05]}
        ),
        "risk_factors": pd.DataFrame({"factor": "smoking", "class": ["never", "current"], "share": [2 / 3, 1 / 3]}),
        "transitions": pd.DataFrame([{"factor": "smoking", "from": "never", "to": "current", "probability": 0}]),
        "relative_risks": pd.DataFrame(
            [{"factor": "smoking", "class": "current", "disease": "a", "relative_risk": 4, **(risks or {})}]
        ),
    }
    return estimation.read_population({"start_year": 2001, "years": years, "births": 0} | tables | keys)[0]


@given(*[st.floats(0, 3)] * 3, st.floats(0, 0.9))
def test_a_year_of_illness_and_death_solves_its_equation(i, r, f, p):
    end = solve_ivp(
        lambda _, y: [(i - f * y[0]) * (1 - y[0]) - r * y[0], f * y[0]], (0, 1), [p, 0], rtol=1e-10, atol=1e-12
    ).y[:, -1]
    year = advance(*map(np.array, (p, i, r, f)))
    assert [year.prevalence, year.hazard] == pytest.approx(end, abs=1e-7)


@pytest.fixture(scope="module")
def demo():
    population, scenarios = estimation.read_population(SHIPPED / "population/study.toml")
    return sdp.project(population, [scenarios[0], sdp.Scenario(name="nothing", transitions={"current -> former": 1})])


def test_people_are_conserved_and_nothing_gains_nothing(demo):
    for _, rows in demo.totals().groupby("scenario"):
        assert rows["population"].diff()[1:].tolist() == pytest.approx(
            rows.eval("births + migrants - deaths")[:-1].tolist(), abs=1e-5
        )
    assert (demo.totals().query("scenario == 'nothing'").filter(like="_change") == 0).all(axis=None)
    row = demo.summary().iloc[1]
    assert 0 < row["life_years_change_lower"] < row["life_years_change"] < row["life_years_change_upper"]


def test_the_first_year_gives_back_the_input(demo):
    from sdp.population.cohorts import Cohorts

    population = demo.population
    first, given = Cohorts(inner(population), {}).follow(sdp.Scenario()), inner(population).disease_rates
    np.testing.assert_allclose(first.deaths[0].sum(0) / first.lived[0], inner(population).people.mortality, rtol=1e-8)
    np.testing.assert_allclose(
        first.cases[0] / (first.lived - first.patient_years[:1, :].swapaxes(0, 1))[:, 0], given.incidence, rtol=1e-8
    )
    np.testing.assert_allclose(first.patients[0] / first.population[0], given.prevalence, atol=1e-12)
    assert first.population[0].sum() == pytest.approx(
        pd.read_csv(SHIPPED / "population/population.csv")["population"].sum()
    )


def test_prevalence_by_disease_is_the_whole_chain_of_joint_states():
    from scipy.linalg import expm

    from sdp.population.cohorts import Cohorts

    population = study(years=10)
    base, expected = Cohorts(inner(population), {})._base[:, 0], np.zeros(4)
    for share, ratio in [(2 / 3, 1), (1 / 3, 4)]:
        numbers = 1000 * share * np.eye(4)[0]
        for a, b, other in base.T[:9]:
            both = np.kron([[-a * ratio, a * ratio], [0, -0.2]], np.eye(2)) + np.kron(np.eye(2), [[-b, b], [0, -0.05]])
            numbers = numbers @ expm(both - other * np.eye(4))
        expected += numbers
    found = sdp.project(population)
    assert found.totals()["population"].iloc[-1] == pytest.approx(expected.sum())
    assert found.diseases()["patients"].iloc[-3:-1].tolist() == pytest.approx(
        [expected[2:].sum(), expected[1::2].sum()]
    )
    assert found.comorbidity()["patients"].iloc[-1] == pytest.approx(expected[3])


@pytest.mark.parametrize(("lag", "latency"), [(0, 0), (4, 0), (4, 2)])
def test_the_impact_fraction_is_its_closed_form_and_grows_along_the_lag(lag, latency):
    rare = pd.DataFrame([{"disease": "a", "incidence": 1e-9, "prevalence": 0, "fatality": 0.1}])
    found = sdp.project(study({"lag": lag, "latency": latency}, 8, diseases=rare), [sdp.Scenario(**QUIT)]).diseases()
    ramp = np.clip((np.arange(8) + 0.5 - latency) / (lag or 1e-9), 0, 1)
    rows = found.query("scenario != 'baseline' and disease == 'a'")
    assert rows["potential_impact_fraction"].tolist() == pytest.approx(ramp * (2 - 1.5) / 2, abs=1e-6)
    assert rows["new_cases_change"].tolist() == pytest.approx(
        -ramp / 4 * (rows["new_cases"] - rows["new_cases_change"]), rel=1e-5, abs=1e-12
    )


def test_limits_are_the_results_at_the_relative_risks_limits():
    def gain(**risks):
        return sdp.project(study(risks), [sdp.Scenario(**QUIT)]).summary().iloc[1]

    found = gain(lower=3.8, upper=16 / 3.8)
    ends = [gain(relative_risk=ratio)["life_years_change"] for ratio in (3.8, 16 / 3.8)]
    assert found[["life_years_change_lower", "life_years_change_upper"]].tolist() == pytest.approx(ends, rel=1e-3)


def test_one_disease_raises_another():
    link = pd.DataFrame([{"factor": "b", "disease": "a", "relative_risk": 3}])
    changes = [
        sdp.project(study(**keys), [sdp.Scenario(incidence={"b": 0})])
        .diseases()
        .query("disease == 'a'")
        .iloc[-1]["new_cases_change"]
        for keys in ({"relative_risks": link}, {})
    ]
    assert changes[0] < 0 < changes[1]


@pytest.mark.parametrize("name", ["smoking", "diabetes"])
def test_the_examples_run(run, name):
    assert run("run", ROOT / f"examples/{name}/study.toml", "--out", "run").status == 0
    assert (pd.read_csv("run/summary.csv")["life_years_change"][1:] > 0).all()
    assert "synthetic" in Path("run/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("file", "change", "words"),
    [
        ("diseases", lambda t: t.assign(fatality=t["fatality"].mask(t.index == 3, -0.1)), ["line 5", "'fatality'"]),
        ("risk_factors", lambda t: t.assign(share=t["share"].mask(t.index == 4, 0.5)), ["line 7", "sum to 1.3"]),
        ("population", lambda t: t.drop(index=6), ["line 7", "gap in the ages"]),
        (
            "population",
            lambda t: t.assign(age=t["age"].str.extract(r"(\d+)")[0]).drop(index=6),
            ["line 7", "gap in the ages"],
        ),
        ("population", lambda t: t.replace("30-34", "30-39"), ["line 8", "overlap"]),
        ("diseases", lambda t: t.drop(index=0), ["no row for disease lung cancer, sex female, age 0"]),
        ("relative_risks", lambda t: t.replace("current", "curent"), ["line 2", "Did you mean 'current'"]),
    ],
)
def test_bad_tables_are_refused_with_the_row(run, file, change, words):
    shutil.copytree(SHIPPED / "population", "in")
    change(pd.read_csv(f"in/{file}.csv")).to_csv(f"in/{file}.csv", index=False)
    run("project", "in/study.toml", "--out", "run").refused(f"{file}.csv", *words)


@pytest.mark.parametrize(("latency", "lag"), [(0, 0), (0, 10), (4, 15), (10, 10), (45, 0)])
def test_those_who_quit_die_at_their_own_delayed_risk(latency, lag):
    from sdp.population.cohorts import Cohorts

    age = np.arange(60, 105)
    people = pd.DataFrame({"age": age, "population": 3e4 * (age == 60), "mortality": 0.015 * np.exp(0.09 * (age - 60))})
    risks = {"disease": "other", "relative_risk": 3, "lag": lag, "latency": latency}
    population = study(risks, 45, population=people, diseases=None)
    base = Cohorts(inner(population), {})._base[-1, 0]

    def years(hazard):
        return 1e4 * (np.exp(hazard - hazard.cumsum()) * -np.expm1(-hazard) / hazard).sum()

    ratio = 3 - 2 * np.clip((np.arange(45) + 0.5 - latency) / (lag or 1e-9), 0, 1)
    found = sdp.project(population, [sdp.Scenario(move={"current -> never": 1})]).summary()["life_years_change"][1]
    assert found == pytest.approx(years(base * ratio) - years(3 * base), abs=0.005 * (years(base) - years(3 * base)))


def test_cases_hardly_change_within_a_latency():
    found = sdp.project(study({"latency": 12}, 18), [sdp.Scenario(**QUIT | {"start_year": 2007})]).diseases()
    rows = found.query("scenario != 'baseline' and disease == 'a'")
    assert (rows["new_cases_change"] / rows["new_cases"]).abs().max() < 0.015


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (
            {
                "relative_risks": [
                    {"class": c, "factor": "smoking", "lag": k} for k, c in enumerate(["never", "current"])
                ]
            },
            "lag",
        ),
        ({"relative_risks": [{"factor": "b", "lag": 5}]}, "Only risk factors"),
        ({"population": [{"age": 15, "population": 1, "mortality": 0.1, "fertility": 0.1}]}, "fertility"),
    ],
)
def test_what_would_be_ignored_is_refused(keys, words):
    with pytest.raises(sdp.InputError, match=words):
        study(**{key: pd.DataFrame(rows).assign(disease="a", relative_risk=2) for key, rows in keys.items()})


def test_what_may_be_a_slip_reaches_the_report():
    moves = pd.DataFrame([{"factor": "smoking", "from": "never", "to": "current", "age": 55, "probability": 0.1}])
    population = study({"latncy": 3}, 2, transitions=moves)
    notes = " ".join(sdp.project(population, [sdp.Scenario(transitions={"current -> never": 2})]).notes)
    assert all(words in notes for words in ("stands for 'latency'", "55-55", "multiplies nothing"))
