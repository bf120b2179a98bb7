"""Tables of rates, Michalski's frailty, and models carried to a population."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.integrate import quad

import estimation
import sdp
from sdp import Frailty, Scenario
from tests import models
from tests.models import long_table

FRAILTIES = [Frailty.gamma(0.6, 1.5), Frailty.exponential(2), Frailty.discrete([1, 3], [0.7, 0.3])]
LAPLACE = [
    lambda h: stats.gamma(1.5**2 / 0.6, scale=0.6 / 1.5).expect(lambda b: np.exp(-b * h)),
    lambda h: np.exp(-h) * 2 / (2 + h),
    lambda h: 0.7 * np.exp(-h) + 0.3 * np.exp(-3 * h),
]


NET = estimation.read_rates(long_table())


def test_constant_rates_give_their_closed_form():
    rates = estimation.read_rates(
        pd.DataFrame({"age": ["0-49", "0-49", "50+", "50+"], "cause": list("abab"), "mx": [10, 0, 30, 20]}), per=1000
    )
    assert rates.life_table(0).life_expectancy() == pytest.approx(-np.expm1(-0.5) / 0.01 + np.exp(-0.5) / 0.05)
    assert rates.life_table(10.5, Scenario(eliminate=["a"])).life_expectancy() == pytest.approx(39.5 + 1 / 0.02)
    assert sdp.load_model(rates.with_frailty(FRAILTIES[2]).to_dict()).frailty.mean == pytest.approx(1.6)


def test_the_projects_own_life_table_reads_back():
    table = models.load(models.two_factors()).life_table(30).to_frame()
    back = estimation.read_rates(table).life_table(30).to_frame()
    columns = ["lx", "qx", "dx_heart"]
    pd.testing.assert_frame_equal(back[columns][:80], table[columns][:80])
    assert back["ex"][0] == pytest.approx(table["ex"][0], abs=1e-3)


def test_a_table_that_stops_early_says_how_it_is_closed():
    with pytest.warns(sdp.ResultWarning, match="ends at age 62 with 72.0% still alive"):
        rates = estimation.read_rates(pd.DataFrame({"age": [60, 61, 62], "qx": [0.1, 0.2, 1]}))
    assert rates.life_table(60).life_expectancy() == pytest.approx(0.95 + 0.81 + 0.36)


@pytest.mark.parametrize(("frailty", "laplace"), list(zip(FRAILTIES, LAPLACE, strict=True)))
def test_crude_survival_is_the_closed_form_and_net_rates_come_back(frailty, laplace):
    crude = NET.crude(frailty)
    hazard = -np.log(NET.life_table(30).to_frame()["lx"][::10] / 1e5)
    np.testing.assert_allclose(
        crude.life_table(30).to_frame()["lx"][::10] / 1e5, [laplace(h) for h in hazard], rtol=1e-6
    )
    pd.testing.assert_frame_equal(crude.net(frailty).summary(), NET.summary(), rtol=1e-9, atol=0)


def test_elimination_in_michalskis_example():
    fine = estimation.read_rates(long_table(np.arange(30, 125, 0.05)))
    table = fine.crude(FRAILTIES[1]).with_frailty(FRAILTIES[1]).life_table(30, Scenario(eliminate=["heart"]))
    expected = quad(lambda t: LAPLACE[1](1e-3 * np.exp(-0.07 * 0.025) * np.expm1(0.07 * t) / 0.07), 0, 120)[0]
    assert table.life_expectancy() == pytest.approx(expected, rel=1e-5)


@given(st.sampled_from(["gamma", "exponential", "discrete"]), st.floats(0.01, 0.9), st.integers(30, 90))
def test_frailty_lowers_the_gain_and_vanishes_with_its_variance(distribution, variance, age):
    frailties = [Frailty.with_variance(v, distribution) for v in (0, 1e-10, variance)]
    gains = sdp.elimination_gains(NET, frailties, age, ["heart"])
    assert gains["variance"].tolist() == pytest.approx([0, 1e-10, variance])
    assert gains["gain"][:2].tolist() == pytest.approx(gains["independent_gain"][:2].tolist(), rel=1e-7)
    assert 0 < gains["gain"][2] < gains["gain"][0]
    assert NET.with_frailty(frailties[2]).life_table(age).life_expectancy() == pytest.approx(
        NET.life_table(age).life_expectancy()
    )


@pytest.mark.parametrize("truth", FRAILTIES)
def test_the_frailty_comes_back_by_either_route(truth):
    heart = estimation.read_rates(long_table(), where="cause=heart")
    for known in ({"unexposed": NET}, {"net": heart, "cause": "heart"}):
        fit = estimation.fit_frailty(NET.crude(truth), distribution=truth.distribution, **known)
        assert (fit.model.mean, fit.model.variance) == pytest.approx((truth.mean, truth.variance), rel=0.02)


@pytest.mark.slow
def test_the_interval_of_the_variance_covers():
    crude, covered = NET.crude(Frailty.gamma(0.5)).summary(), 0
    for seed in range(100):
        noise = np.random.default_rng(seed).lognormal(0, 0.05, len(crude))
        details = estimation.fit_frailty(
            estimation.read_rates(crude.assign(rate=crude["rate"] * noise)), unexposed=NET
        ).details
        covered += details["relative_variance_lower"] < 0.5 < details["relative_variance_upper"]
    assert covered >= 88


def test_a_frailty_that_the_data_cannot_identify_is_not_estimated():
    crude = NET.crude(Frailty.gamma(0.5))
    with pytest.raises(sdp.InputError, match="fit every frailty equally"):
        estimation.fit_frailty(crude)
    with pytest.raises(sdp.InputError, match="No frailty can do that"):
        estimation.fit_frailty(NET, unexposed=crude)
    young = crude.summary().query("age < 42")
    young["rate"] *= np.random.default_rng(0).lognormal(0, 0.05, len(young))
    with pytest.raises(sdp.InputError, match="not identified"):
        estimation.fit_frailty(estimation.read_rates(young), unexposed=NET, distribution="discrete")


def test_us_rates(shared):
    rates = estimation.read_rates(shared / "data/us_2019_rates_by_cause.csv", where="sex=Male")
    gains = sdp.elimination_gains(rates, [Frailty.gamma(0.5)], 0)
    assert len(gains) == 18
    assert (gains["gain"] <= gains["independent_gain"] + 1e-9).all()
    assert gains.loc[gains["gain"].idxmax(), "cause"] == "I00-I99"
    for start_age in (30, 50):
        carried = estimation.calibrate(sdp.example_model(), rates, start_age, causes={"cvd": "I00-I99"}).model
        expected = rates.life_table(50).life_expectancy()
        assert carried.life_table(start_age).life_expectancy(50) == pytest.approx(expected, abs=0.5)


def rates_of(model, start_age=40):
    table = model.life_table(start_age).to_frame().set_index("age").loc[:100]
    rates = {cause: table[f"dx_{cause}"] / table["Lx"] for cause in model.causes}
    return estimation.read_rates(pd.DataFrame(rates).rename_axis(columns="cause").stack().rename("rate").reset_index())


def test_calibration_finds_known_levels_and_slopes():
    other = models.two_factors()
    heart = other["causes"]["heart"]
    heart |= {key: (0.4 * np.array(heart[key])).tolist() for key in ("constant", "linear", "quadratic")} | {
        "theta": 0.1
    }
    fit = estimation.calibrate(models.load(models.two_factors()), rates_of(models.load(other)), 40)
    np.testing.assert_allclose(fit.data.changes[["level_ratio", "theta"]], [[0.4, 0.1], [1, 0.07]], rtol=1e-5)


def test_calibration_keeps_the_uncertainty_of_gains_and_not_of_the_level(fitted):
    carried = estimation.calibrate(fitted.model, rates_of(models.load(models.two_factors())), 40).model
    rows = [
        sdp.compare(m, [Scenario(set={"pressure": 115})], 40).to_frame().query("age == 40")
        for m in (fitted.model, carried)
    ]
    before, after = ((r["ex_upper"] - r["ex_lower"]).iloc[0] for r in rows)
    assert after < before / 10
    before, after = ((r["gain_upper"] - r["gain_lower"]).iloc[1] for r in rows)
    assert after == pytest.approx(before, rel=0.3)


@pytest.mark.parametrize("relative_to", ["lowest", "average"])
def test_published_relative_risks_keep_their_shape_and_meet_the_rates(relative_to):
    curves = pd.DataFrame(
        [{"factor": "sbp", "mean": 137, "sd": 20, "lowest": 124, "coefficient": 3.2e-4, "reversion": 0.1}]
    )
    model = estimation.fit_relative_risks(curves, NET, 50, relative_to=relative_to).model
    curve = model.risk_curve("sbp")
    least = 1 if relative_to == "lowest" else 1 - 3.2e-4 * (13**2 + 20**2)
    ratio = curve["hazard"] / (least + 3.2e-4 * (curve["value"] - 124) ** 2)
    assert ratio.max() / ratio.min() == pytest.approx(1)
    assert model.life_table(50).life_expectancy() == pytest.approx(NET.life_table(50).life_expectancy(), abs=0.1)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda t: t.drop(index=7), "no row for age 33 and cause other"),
        (lambda t: t[t["age"] != 50], "gap in the ages before 51"),
        (lambda t: pd.concat([t.assign(sex="m"), t.assign(sex="f")]), "'sex'.*where"),
        (lambda t: t.assign(rate=-t["rate"]), "row 0.*'rate'"),
        (lambda t: t.assign(rate=1e5 * t["rate"]), "give `per`"),
        (lambda t: t.replace("other", "Total"), "twice"),
        (lambda t: t.rename(columns={"rate": "r"}), "no column of mortality"),
        (lambda t: t.assign(rate=t["rate"] * (t["age"] < 100)), "never end"),
    ],
)
def test_a_bad_table_is_refused(change, words):
    with pytest.raises(sdp.InputError, match=words):
        estimation.read_rates(change(long_table()))
