import numpy as np
import pandas as pd
import pytest

import estimation
import sdp
from estimation.morbidity.direct import closed_form
from tests import registers

SURVIVAL = sdp.RelativeSurvival.cure(registers.CURED, registers.RATE)
FIT = ("fit", "incidence", "deaths.csv", "--out", "run", "--survival", "survival.csv")


@pytest.fixture(scope="module")
def truth():
    return registers.truth()


def survival_table():
    years = np.array([0.25, 0.5, 1, 2, 3, 5, 8, 12, 20, 30])
    return pd.DataFrame({"years": years, "relative_survival": SURVIVAL(years)})


def test_the_forward_direction_solves_the_equations(truth):
    year, age = (part.ravel() for part in np.mgrid[1900:2010, 0:85])
    known = pd.DataFrame({"year": year, "age": age, "incidence": registers.incidence(age, year), "population": 40_000})
    found = estimation.forward_calculate(known, SURVIVAL).query("year >= 1990 and age >= 30")
    goal = truth.query("age >= 30")[["patients", "new_cases", "expected"]]
    np.testing.assert_allclose(found[["patients", "new_cases", "deaths"]], goal, rtol=0.005)


def test_survival_may_vary_with_age_and_year():
    table = pd.concat(
        survival_table().assign(age=age, year=year).eval(f"relative_survival = relative_survival ** {k}")
        for age, year, k in [(40, 1990, 1), (80, 1990, 2), (40, 2010, 0.5), (80, 2010, 1)]
    )
    survival, one = estimation.read_survival(table), SURVIVAL(5)
    assert survival(5, [30, 60, 90], [1980, 1990, 2020]) == pytest.approx([one, (one + one**2) / 2, one])
    known = pd.DataFrame({"year": np.repeat([1900, 1901], 30), "age": np.tile(np.arange(30), 2), "incidence": 0.01})
    early, plain = (
        estimation.forward_calculate(known, own) for own in (survival, estimation.read_survival(survival_table()))
    )
    pd.testing.assert_frame_equal(early, plain)


def test_a_stepwise_fit_to_grouped_ages_gives_the_truth_back(run, truth):
    groups = (
        registers.drawn(truth, 1)
        .query("age >= 30")
        .eval("age = age // 5 * 5")
        .groupby(["year", "age"], as_index=False)
        .sum()
    )
    groups.eval("age_to = age + 4").to_csv("deaths.csv", index=False)
    survival_table().to_csv("survival.csv", index=False)
    assert run(*FIT).status == 0
    found = pd.read_csv("run/estimates.csv")
    assert pd.read_csv("run/steps.csv").query("taken").iloc[-1][["age", "period", "cohort"]].tolist() == [2, 1, 0]
    assert found[["new_cases", "patients"]].sum().tolist() == pytest.approx(
        groups[["new_cases", "patients"]].sum().tolist(), rel=0.02
    )
    assert (found["new_cases"] / groups["new_cases"]).between(0.9, 1.1).all()
    assert pd.read_csv("run/sensitivity.csv")["patients"].is_monotonic_decreasing
    again = estimation.burden(sdp.load_model("run/model.json"), estimation.read_register("deaths.csv"), 5).by_age()
    assert again["new_cases_upper"].tolist() == pytest.approx(
        pd.concat([found, pd.read_csv("run/projection.csv")])["new_cases_upper"].tolist()
    )


@pytest.mark.parametrize("first_age", [0, 40])
def test_intervals_cover_despite_overdispersion_and_unseen_young_ages(truth, first_age):
    covered, goal = [], truth.query(f"year == 2009 and age >= {first_age}")[["new_cases", "patients"]].sum()
    for seed in range(20):
        register = estimation.read_register(registers.drawn(truth, seed, dispersion=3), where=f"age>={first_age}")
        fit = estimation.fit_incidence(register, SURVIVAL, age_order=2, period_order=1, cohort_order=0, link="log")
        last = estimation.burden(fit.model, register).by_year().iloc[-1]
        covered += [last[f"{name}_lower"] < value < last[f"{name}_upper"] for name, value in goal.items()]
    assert np.mean(covered) > 0.83 and fit.details["dispersion"] == pytest.approx(3, rel=0.2)


@pytest.mark.parametrize("options", [{"basis": "spline", "age_order": 4}, {"power_law": 0, "age_order": 3}])
def test_other_shapes_and_a_covariate(truth, options):
    table = truth.assign(deaths=truth["expected"], born=(truth["year"] - truth["age"]) / 10).query("age >= 40")
    register = estimation.read_register(table, covariates=["born"])
    fit = estimation.fit_incidence(register, SURVIVAL, period_order=0, cohort_order=0, **options)
    assert fit.summary()["estimate"].iloc[-1] == pytest.approx(0.1, abs=0.003)
    assert estimation.burden(fit.model, register).by_year()["new_cases"].sum() == pytest.approx(
        table["new_cases"].sum(), rel=0.01
    )


@pytest.mark.parametrize("method", ["klementiev", "capocaccia", "spline"])
def test_direct_methods_on_a_steady_population(method):
    age = np.arange(90)
    other = 3e-5 * np.exp(0.09 * age)
    known = pd.DataFrame(
        {"age": age, "incidence": registers.incidence(age, 2000) / 3, "population": 1e5 * np.exp(-np.cumsum(other))}
    )
    goal = estimation.forward_calculate(known, SURVIVAL)
    register = estimation.read_register(goal.assign(all_deaths=goal["deaths"] + other * goal["population"]))
    found = estimation.back_calculate(register, SURVIVAL, method)
    totals = [table.query("40 <= age < 80")[["new_cases", "patients"]].sum().tolist() for table in (found, goal)]
    assert totals[0] == pytest.approx(totals[1], rel=0.15 if method == "klementiev" else 0.02)
    if method == "spline":
        lost = found["ex"][0] - found["disease_free_ex"][0]
        assert lost == pytest.approx(goal["patients"].sum() / 1e5, rel=0.1) and found["to_age"][0] == 90


def test_capocaccias_table_up_to_its_misprints():
    before, now, after = np.array(
        [
            [1.7, 3.2, 6.4, 13.1, 26.4, 46.5, 70.0, 103.1, 139.5],
            [1.7, 3.3, 7.6, 15.0, 30.9, 52.2, 78.2, 111.9, 147.3],
            [2.0, 3.9, 8.5, 16.5, 32.5, 55.6, 83.5, 119.3, 154.6],
        ]
    )
    # At 60 to 64 he prints a slope of 7.75 for 6.75, and uses it.
    found = closed_form(now, (after - before) / 2 + (np.arange(9) == 6), 0, 1 - 0.634, 0.89)[0]
    assert found == pytest.approx([2.9, 5.8, 13.8, 26.6, 54.1, 90.5, 137.1, 190.9, 245.7], abs=0.15)


def test_klementievs_austria(shared):
    table = (
        pd.read_csv(shared / "reference/klementiev_inputs.csv")
        .dropna()
        .eval("population = 1000 * population_thousands")
    )
    table = table.eval("all_deaths = population * death_rate_all\ndeaths = all_deaths - population * death_rate_other")
    # A few rates of other causes are misprinted above that of all causes.
    table = table.assign(deaths=table["deaths"].clip(lower=0))
    survival = sdp.RelativeSurvival.klementiev(1, -np.log(0.8))
    with pytest.warns(sdp.ResultWarning, match="negative"):
        found = estimation.back_calculate(
            estimation.read_register(table, where="country=Austria"), survival, "klementiev"
        )
    assert (found["new_cases"] < 0).any()
    patients = found.query("15 <= age < 65").groupby((found["age"] - 5) // 10)["patients"].sum()
    assert patients.tolist() == pytest.approx([110, 340, 1290, 3810, 10780], rel=0.02)


def test_australian_lung_cancer(shared):
    table = registers.lung_cancer(shared)
    register = estimation.read_register(table)
    fit = estimation.fit_incidence(register, sdp.RelativeSurvival.cure(0.09, 1.1))
    found = estimation.burden(fit.model, register).by_year().query("year >= 1982")["new_cases"].sum()
    assert fit.converged and found == pytest.approx(table["registered"].sum(), rel=0.05)


@pytest.mark.parametrize("find", ["incidence", "prevalence", "remission", "fatality"])
def test_any_one_rate_follows_from_the_other_three(find):
    from scipy.integrate import solve_ivp

    def rates(a):
        return 0.002 * np.exp(0.04 * a - 1), 0.05 + 0 * a, 0.02 * np.exp(0.02 * a)

    ages = np.arange(90) + 0.5
    p = solve_ivp(
        lambda a, p: (rates(a)[0] - rates(a)[2] * p) * (1 - p) - rates(a)[1] * p, (0, 90), [0], t_eval=ages, rtol=1e-9
    ).y[0]
    table = pd.DataFrame(
        {
            "age": np.arange(90),
            "prevalence": p,
            **dict(zip(("incidence", "remission", "fatality"), rates(ages), strict=True)),
        }
    )
    found = estimation.complete_rates(table.drop(columns=find), find, knots=12)
    assert found[find][35:80].tolist() == pytest.approx(table[find][35:80].tolist(), rel=0.04)


def test_danish_diabetes_forward_and_into_a_projection(shared):
    table = registers.diabetes(shared)
    last = (
        estimation.complete_rates(table, "prevalence")
        .merge(table, on=["sex", "year", "age"])
        .query("year == 2016 and 40 <= age <= 84")
    )
    ratio = last["prevalence_x"] @ last["population"] / (last["prevalence_y"] @ last["population"])
    assert ratio == pytest.approx(1, abs=0.07)
    rates = estimation.complete_rates(table, "fatality", disease="diabetes").query("year == 2006 and 55 <= age <= 89")
    people = table.query("year == 2006 and 55 <= age <= 89").assign(mortality=0.1)
    population, _ = estimation.read_population(
        {"start_year": 2006, "years": 2, "population": people, "diseases": rates}
    )
    assert sdp.project(population).diseases()["patients"][0] == pytest.approx(
        people["population"] @ people["prevalence"], rel=0.03
    )


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (
            lambda t: t.assign(
                deaths=t["deaths"].mask(t.index == 3, 1e6), all_deaths=1e6 * (t.index == 3) + t["deaths"]
            ),
            ["line 5", "more than the 40000 people"],
        ),
        (lambda t: t.query("year != 1995"), ["line 427", "1995 is missing"]),
        (lambda t: t.assign(age_to=t["age"] + (t.index == 3)), ["line 5", "overlap"]),
        (lambda t: t.drop(index=50), ["line 51", "gap"]),
    ],
)
def test_bad_registers_are_refused_with_the_row(run, truth, change, words):
    change(registers.drawn(truth, 0)).to_csv("deaths.csv", index=False)
    survival_table().to_csv("survival.csv", index=False)
    run(*FIT).refused("deaths.csv", *words)


def test_impossible_and_rising_survival():
    with pytest.raises(sdp.InputError, match=r"row 0.*from 0 to 1"):
        estimation.read_survival(survival_table() * 100 / [100, 1])
    with pytest.warns(sdp.ResultWarning, match="row 1: relative survival rises"):
        estimation.read_survival(pd.DataFrame({"years": [1, 2], "relative_survival": [0.5, 0.6]}))


@pytest.mark.parametrize(
    ("ages", "where", "last"),
    [(["83", "84", "85+"], None, 99), ([83, 84, 85], None, 85), ([75, 80, 85], "age<85", 84), ([75, 80, 85], None, 99)],
)
def test_where_the_last_age_group_ends(ages, where, last):
    table = pd.DataFrame({"age": ages, "incidence": 0.01})
    assert estimation.forward_calculate(table, SURVIVAL, where=where)["age_to"].iloc[-1] == last


def test_cohorts_enter_with_the_prevalence_of_the_first_age():
    steady = pd.DataFrame({"age": np.arange(90), "incidence": 0.004, "fatality": 0.02})
    truth = estimation.complete_rates(steady, "prevalence")[["age", "incidence", "fatality", "prevalence"]][40:]
    for table in (truth, pd.concat(truth.assign(year=year) for year in range(2000, 2020))):
        found = estimation.complete_rates(table, "prevalence")["prevalence"][-50:]
        assert found.tolist() == pytest.approx(truth["prevalence"].tolist())
    with pytest.warns(sdp.ResultWarning, match="Nobody is taken to be ill"):
        estimation.complete_rates(steady[40:], "prevalence")
