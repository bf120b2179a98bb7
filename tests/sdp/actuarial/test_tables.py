"""Select, improved and rated tables, two lives, and costs at death."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad

import estimation
import sdp
from sdp import CashFlow
from tests import models
from tests.sdp.actuarial.test_values import MAKEHAM, survival
from tests.slow import Slow

AGES = np.arange(20, 121)
Q = np.append(1 - survival(AGES[:-1], 1), 1)
TABLE = pd.DataFrame({"age": AGES, "qx": Q})


def annuity(chances, interest=0.05):
    return np.append(1, np.cumprod(1 - np.asarray(chances))) @ (1 + interest) ** -np.arange(len(chances) + 1.0)


def due(rates, age, **keys):
    return sdp.value(rates.life_table(age), 0.05, **keys).iloc[0]


def test_the_standard_ultimate_life_table_on_one_life_and_two(run):
    TABLE.to_csv("sult.csv", index=False)
    row = run("value", "sult.csv", "--age", 65, "--interest", 0.05).table.iloc[0]
    assert row[["annuity_yearly", "insurance_yearly"]].tolist() == pytest.approx([13.5498, 0.35477], abs=5e-5)
    row = run(
        "value", "sult.csv", "--age", 60, "--second", "sult.csv", "--second-age", 70, "--interest", 0.05
    ).table.iloc[0]
    assert row["joint_annuity_yearly"] == pytest.approx(11.221959, abs=1e-6)
    run("value", "sult.csv", "--age", 60, "--second", "sult.csv", "--interest", 0.05).refused("--second-age")


def test_two_lives_by_quadrature():
    model = models.load(MAKEHAM)
    row = sdp.value(model.life_table(50), 0.05, age=60, to_age=85, second=model.life_table(66.3)).iloc[0]

    def worth(alive):
        return quad(lambda t: 1.05**-t * alive(survival(60, t), survival(66.3, t)), 0, 25)[0]

    assert row["joint_annuity_continuous"] == pytest.approx(worth(lambda a, b: a * b), rel=1e-7)
    assert row["last_survivor_annuity_continuous"] == pytest.approx(worth(lambda a, b: a + b - a * b), rel=1e-7)
    assert row["reversionary_annuity_continuous"] == pytest.approx(worth(lambda a, b: b - a * b), rel=1e-6)
    assert row["joint_endowment_continuous"] == pytest.approx(1 - np.log(1.05) * row["joint_annuity_continuous"])


def test_two_lives_on_one_fit_share_its_error():
    model = sdp.example_model()
    other = model.to_dict()
    other["fit"]["people"] += 1
    rows = [
        sdp.value(model.life_table(60), 0.05, second=one.life_table(60)).iloc[0]
        for one in (model, sdp.load_model(other))
    ]
    shared, apart = (np.log(row["joint_annuity_yearly_upper"] / row["joint_annuity_yearly"]) for row in rows)
    assert shared == pytest.approx(apart * 2**0.5, rel=1e-3)


def test_an_age_that_is_not_whole_takes_deaths_as_uniform():
    alive = np.interp(np.arange(60.25, 122), np.arange(20, 122), np.append(1, np.cumprod(1 - Q)))
    assert due(estimation.read_rates(TABLE), 60.25)["annuity_yearly"] == pytest.approx(
        alive / alive[0] @ 1.05 ** -np.arange(62.0)
    )


def test_rated_lives():
    rates, q = estimation.read_rates(TABLE), Q[40:]
    assert due(rates.rated(multiple=2.5), 60)["annuity_yearly"] == pytest.approx(annuity(np.minimum(2.5 * q, 1)))
    assert due(rates.rated(added_rate=0.01), 60)["annuity_yearly"] == pytest.approx(annuity(q, 1.05 * np.exp(0.01) - 1))
    for years in (5, -15):
        assert due(rates.rated(added_years=years), 60)["annuity_yearly"] == pytest.approx(annuity(Q[40 + years :]))
    constant = estimation.read_rates(pd.DataFrame({"age": [0, 50], "rate": [0.02, 0.02]}))
    assert constant.rated(multiple=2, added_rate=0.01).life_table(30).life_expectancy() == pytest.approx(20)


def test_improvement_by_age_and_by_age_and_year(run):
    rates, by_age = estimation.read_rates(TABLE), pd.Series(0.02 - 1e-4 * AGES, AGES)
    later = np.append((Q * (1 - by_age) ** (1960 + AGES - 2012))[:-1], 1)[45:]
    assert due(rates.improved(by_age, 2012, 1960), 65)["annuity_yearly"] == pytest.approx(annuity(later))
    grid = pd.DataFrame({year: by_age * (year - 2000) / 30 for year in range(2010, 2036)})
    factors = [np.prod([1 - grid.loc[age, min(year, 2035)] for year in range(2013, 1961 + age)]) for age in AGES[45:-1]]
    TABLE.to_csv("table.csv", index=False)
    grid.rename_axis("age").to_csv("wide.csv")
    grid.rename_axis(index="age", columns="year").stack().rename("improvement").to_csv("long.csv")
    arguments = "value", "table.csv", "--age", 65, "--interest", 0.05, "--table-year", 2012
    for name in ("wide.csv", "long.csv"):
        found = run(*arguments, "--improvement", name, "--born", 1960).table["annuity_yearly"][0]
        assert found == pytest.approx(annuity([*Q[45:-1] * factors, 1]))
    run(*arguments, "--improvement", "wide.csv").refused("--born")
    (100 * grid).rename_axis("age").to_csv("percent.csv")
    run(*arguments, "--improvement", "percent.csv", "--born", 1960).refused("percent.csv", "0.015 for 1.5 %")


def test_a_select_table_of_ones_own():
    select = pd.DataFrame([(age, k, Q[age - 20 + k] * 0.9 ** (2 - k)) for age in range(20, 81) for k in (0, 1)])
    rates = estimation.read_rates(
        pd.concat([select.set_axis(["age", "duration", "qx"], axis=1), TABLE.assign(duration="ultimate")])
    )
    chances = Q[20:] * np.append([0.81, 0.9], np.ones(79))
    assert due(sdp.load_model(rates.to_dict()), 40)["annuity_yearly"] == pytest.approx(annuity(chances))
    assert due(rates.rated(multiple=2), 40)["annuity_yearly"] == pytest.approx(annuity(np.minimum(2 * chances, 1)))
    assert sdp.value(rates.life_table(40), 0.05, age=41)["annuity_yearly"][0] == pytest.approx(annuity(chances[1:]))
    assert due(rates.ultimate(), 85)["annuity_yearly"] == pytest.approx(annuity(Q[65:]))
    with pytest.raises(sdp.InputError, match=r"no rates for selection at 85.*`ultimate`"):
        rates.life_table(85)


def test_the_societys_select_table_and_scale(shared, run):
    folder = shared / "data/published"
    for name in ("soa_t428.xml", "soa_t428.csv"):
        row = run("value", folder / name, "--age", 40, "--to-age", 60, "--interest", 0.05).table.iloc[0]
        assert row["insurance_yearly"] == pytest.approx(0.035776, abs=1e-6)
    scale = estimation.read_improvement(folder / "soa_t2583.xml")
    assert scale.shape == (106, 1) and scale.loc[65].item() == 0.015
    rates = estimation.read_rates(folder / "soa_t2585.xml")
    period, cohort = (one.life_table(65).to_frame()["qx"] for one in (rates, rates.improved(scale, 2012, 1960)))
    assert cohort[0] == pytest.approx(period[0] * 0.985**13)
    run("value", folder / "soa_t2583.xml", "--age", 40, "--interest", 0.05).refused("Projection Scale")
    with pytest.raises(sdp.InputError, match="no improvement scale"):
        estimation.read_improvement(folder / "soa_t2585.xml")


def test_a_cost_at_death_follows_the_factors_of_those_who_die():
    slow, (nodes, weights) = Slow(models.two_factors()), np.polynomial.hermite_e.hermegauss(5)
    z, chances = np.array(np.meshgrid(nodes, nodes)).reshape(2, -1), np.outer(weights, weights).ravel() / (2 * np.pi)

    def paid(age):
        mean, covariance, hazard, *_ = slow.advance(*slow.entry(50), 50, age)
        x = (mean[:, None] + np.linalg.cholesky(covariance) @ z).T
        costs = 100 + 3 * (x[:, 0] - 130) + 0.5 * (x[:, 1] - 80) ** 2
        return (
            1.05 ** (50 - age)
            * np.exp(-hazard)
            * (chances * costs)
            @ [slow.rate(age, one, 0 * covariance, ["heart"]) for one in x]
        )

    terms = {"linear": {"pressure": 3}, "quadratic": {"weight": 0.5}, "center": {"pressure": 130, "weight": 80}}
    flow = CashFlow(on_death=100, per_death=True, causes=["heart"], to_age=75, **terms)
    found = sdp.present_values(models.load(models.two_factors()).life_table(50), [flow], 0.05)["value"][0]
    assert found == pytest.approx(quad(paid, 50, 75)[0], rel=2e-5)


def test_the_open_last_year_of_a_scale_is_read_and_a_span_of_years_refused():
    scale = pd.DataFrame({"age": [60, 61], "2014": 0.02, "2015+": 0.01})
    assert estimation.read_improvement(scale).loc[60].to_dict() == {2014: 0.02, 2015: 0.01}
    with pytest.raises(sdp.InputError, match="2015-2020"):
        estimation.read_improvement(scale.rename(columns={"2015+": "2015-2020"}))
