import numpy as np
import pandas as pd
import pytest
from actuarialmath import SULT, UDD, Makeham
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

import estimation
import sdp
from sdp import CashFlow
from tests import models

A, B, C = 0.00022, 2.7e-6, 1.124
MAKEHAM = models.two_factors() | {
    "reference_age": 0,
    "causes": {"all": {"theta": np.log(C), "constant": B, "background": {"level": A, "theta": 0}}},
}


def survival(age, years):
    return np.exp(-A * years - B * C**age * (C**years - 1) / np.log(C))


def worth(table, interest, **keys):
    return sdp.present_values(table, [CashFlow(**keys)], interest).iloc[0]


def second_moment(row, name):
    """actuarialmath 1.1's own variance of an insurance takes off the mean's fourth power, not its square."""
    return row[f"{name}_variance"] + row[name] ** 2


def test_reference_values(shared):
    table = sdp.load_model(shared / "reference/two_factor_model.json").life_table(40)
    whole, term = sdp.value(table, 0.06).iloc[0], sdp.value(table, 0.06, to_age=75).iloc[0]
    found = [whole["annuity_continuous"], whole["insurance_continuous"], term["insurance_continuous"]]
    assert found == pytest.approx([14.115960, 0.17747844, 0.13308910], rel=1e-7)


def test_a_makeham_law_agrees_with_actuarialmath():
    life = Makeham(A=A, B=B, c=C).set_interest(i=0.05)
    table = models.load(MAKEHAM).life_table(45)
    whole, term = sdp.value(table, 0.05).iloc[0], sdp.value(table, 0.05, to_age=65).iloc[0]
    pairs = [
        (whole["annuity_continuous"], life.whole_life_annuity(45, discrete=False)),
        (whole["insurance_continuous"], life.whole_life_insurance(45, discrete=False)),
        (second_moment(whole, "insurance_continuous"), life.whole_life_insurance(45, moment=2, discrete=False)),
        (term["endowment_continuous"], life.endowment_insurance(45, t=20, discrete=False)),
        (term["insurance_yearly"], life.term_insurance(45, t=20)),
    ]
    np.testing.assert_allclose(*zip(*pairs, strict=True), rtol=1e-6)


def test_a_makeham_table_agrees_with_actuarialmath():
    life, ages = SULT(), np.arange(20, 131)
    table = estimation.read_rates(pd.DataFrame({"age": ages, "lx": 1e5 * survival(20, ages - 20)})).life_table(20)
    whole, term, deferred = (
        sdp.value(table, 0.05, age=45, **keys).iloc[0] for keys in ({}, {"to_age": 65}, {"from_age": 65})
    )
    monthly = UDD(m=12, life=life)
    reserves = sdp.reserves(table, CashFlow(on_death=1, payments="yearly"), 0.05, age=45).set_index("age")
    pairs = [
        (whole["annuity_yearly"], life.whole_life_annuity(45)),
        (whole["annuity_yearly_variance"], life.whole_life_annuity(45, variance=True)),
        (whole["insurance_yearly"], life.whole_life_insurance(45)),
        (second_moment(whole, "insurance_yearly"), life.whole_life_insurance(45, moment=2)),
        (whole["premium_yearly"], life.net_premium(45)),
        (whole["annuity_monthly"], monthly.whole_life_annuity(45)),
        (whole["insurance_monthly"], monthly.whole_life_insurance(45)),
        (term["annuity_yearly"], life.temporary_annuity(45, t=20)),
        (term["insurance_yearly"], life.term_insurance(45, t=20)),
        (term["endowment_yearly"], life.endowment_insurance(45, t=20)),
        (term["pure_endowment"], life.E_x(45, t=20)),
        (deferred["annuity_yearly"], life.deferred_annuity(45, u=20)),
        (deferred["insurance_yearly"], life.deferred_insurance(45, u=20)),
        (reserves.loc[60, "reserve"], life.net_policy_value(45, t=15)),
    ]
    np.testing.assert_allclose(*zip(*pairs, strict=True), rtol=1e-6)


@given(st.integers(0, 1000), st.floats(20, 95), st.floats(-0.02, 0.15), st.integers(1, 30))
def test_identities(seed, age, interest, term):
    table = models.load(models.random(seed)).life_table(age)
    whole, early, late = (
        sdp.value(table, interest, **keys).iloc[0] for keys in ({}, {"to_age": age + term}, {"from_age": age + term})
    )
    discount = {
        "continuous": np.log1p(interest),
        "yearly": interest / (1 + interest),
        "monthly": 12 * -np.expm1(-np.log1p(interest) / 12),
    }
    for kind, d in discount.items():
        assert whole[f"insurance_{kind}"] + d * whole[f"annuity_{kind}"] == pytest.approx(1)
        assert early[f"endowment_{kind}"] + d * early[f"annuity_{kind}"] == pytest.approx(1)
        assert early[f"endowment_{kind}"] == pytest.approx(early[f"insurance_{kind}"] + early["pure_endowment"])
        assert whole[f"insurance_{kind}_variance"] == pytest.approx(d**2 * whole[f"annuity_{kind}_variance"], abs=1e-10)
        for name in (f"annuity_{kind}", f"insurance_{kind}"):
            assert early[name] + late[name] == pytest.approx(whole[name])
    assert whole["annuity_continuous"] < whole["annuity_monthly"] < whole["annuity_yearly"]
    assert whole["insurance_continuous_heart"] + whole["insurance_continuous_other"] == pytest.approx(
        whole["insurance_continuous"]
    )
    doubled = worth(table, (1 + interest) ** 2 - 1, on_death=1)["value"]
    assert whole["insurance_continuous_variance"] == pytest.approx(
        doubled - whole["insurance_continuous"] ** 2, abs=1e-7
    )
    assert worth(table, 0, rate=1)["value"] == pytest.approx(table.life_expectancy())
    assert worth(table, interest, rate=1, payments="yearly", arrears=True)["value"] == pytest.approx(
        whole["annuity_yearly"] - 1
    )


def test_reserves_follow_their_recursion():
    table = models.load(models.two_factors()).life_table(50)
    benefit = CashFlow(on_death=1000, on_survival=400, to_age=70, payments="yearly")
    rows = sdp.reserves(table, benefit, 0.04, pay_until=60)
    q, held = table.to_frame()["qx"][:20].to_numpy(), rows["reserve"].to_numpy()
    np.testing.assert_allclose((held + rows["premium"])[:-1] * 1.04, 1000 * q + (1 - q) * held[1:])
    assert (held[0], held[-1], rows["premium"][10]) == pytest.approx((0, 400, 0))


def test_a_yield_curve_and_amounts_by_age_against_quadrature():
    table, curve = models.load(MAKEHAM).life_table(40), {1: 0.01, 10: 0.03, 30.5: 0.04}

    def discount(t):
        return (
            1.04**-t
            if t > 30.5
            else np.exp(-np.interp(t, [0, *curve], [0, *(n * np.log1p(r) for n, r in curve.items())]))
        )

    def integral(function, start, end):
        return quad(
            lambda t: function(t) * discount(t), start, end, points=[p for p in curve if start < p < end] or None
        )[0]

    cost = worth(table, curve, rate={50: 10, 62.3: 30}, growth=0.02)["value"]
    assert cost == pytest.approx(
        sum(k * integral(lambda t: survival(40, t) * 1.02**t, a, b) for k, a, b in [(10, 10, 22.3), (30, 22.3, 90)])
    )
    lost = worth(table, curve, lost_earnings={30: 100, 65: 0})["value"]
    assert lost == pytest.approx(100 * integral(lambda t: 1 - survival(40, t), 0, 25))


def test_costs_of_the_factors_against_the_life_table():
    table = models.load(models.two_factors()).life_table(50)
    keys = {
        "linear": {"weight": 3},
        "quadratic": {"pressure": 0.1, "pressure*weight": 0.2},
        "center": {"pressure": 120, "weight": 70},
    }
    rows = table.to_frame().iloc[:41]
    p, w = rows["mean_pressure"] - 120, rows["mean_weight"] - 70
    cross = np.array([table.covariance(age).iloc[0, 1] for age in rows["age"]])
    rate = (
        (3 * w + 0.1 * (p**2 + rows["sd_pressure"] ** 2) + 0.2 * (p * w + cross))
        * rows["lx"]
        / 1e5
        * 1.03 ** -np.arange(41.0)
    )
    simpson = (rate * np.r_[1, [4, 2] * 19, 4, 1]).sum() / 3
    result = worth(table, 0.03, to_age=90, **keys)
    assert result["value"] == pytest.approx(simpson, rel=1e-5)
    assert pd.isna(result["sd"])


def test_the_spread_of_a_mixed_flow_against_simulated_lives():
    model = models.load(models.two_factors())
    lives = model.simulate(40_000, seed=2, entry_ages=(50, 50), follow_up=70, visit_interval=100).groupby("id").first()
    t, force = lives["exit_age"] - 50, np.log(1.03)
    paid = (
        (1 - 1.03**-t) / force
        + 20 * 1.03**-t * (lives["cause"] == "heart")
        + 2 * np.maximum(1.03**-t - 1.03**-15, 0) / force
    )
    result = worth(model.life_table(50), 0.03, rate=1, on_death=20, causes=["heart"], lost_earnings={0: 2, 65: 0})
    assert (result["value"], result["sd"]) == pytest.approx((paid.mean(), paid.std()), rel=0.01)


def test_an_open_age_group_is_valued_to_the_end():
    table = estimation.read_rates(pd.DataFrame({"age": [60], "rate": [0.05]})).life_table(60)
    row = sdp.value(table, 0.02).iloc[0]
    assert row["annuity_continuous"] == pytest.approx(1 / (0.05 + np.log(1.02)))
    assert row["annuity_yearly"] == pytest.approx(1 / (1 - np.exp(-0.05) / 1.02))


def test_every_value_of_a_fitted_model_has_an_interval(fitted):
    row = sdp.value(fitted.model.life_table(50), 0.03, to_age=70).iloc[0].drop("age")
    for name in [name for name in row.index if not name.endswith(("_lower", "_upper"))]:
        assert 0 < row[f"{name}_lower"] < row[name] < row[f"{name}_upper"] < np.inf


@pytest.mark.parametrize(
    ("interest", "keys", "words"),
    [
        (6, {"rate": 1}, "0.06 for 6 %"),
        (0.03, {"on_death": 1, "causes": ["hart"]}, "Did you mean 'heart'"),
        (0.03, {"linear": {"wieght": 1}}, "Did you mean 'weight'"),
        (0.03, {"lost_earnings": 1}, "must stop"),
        (0.03, {"on_survival": 1}, "to_age"),
        (0.03, {"rate": {"old": 1}}, "keys should be numbers"),
        (0.03, {"rate": 1, "from_age": 70, "to_age": 60}, "above 'from_age'"),
    ],
)
def test_a_bad_cash_flow_is_refused(interest, keys, words):
    with pytest.raises(sdp.InputError, match=words):
        worth(models.load(models.two_factors()).life_table(50), interest, **keys)
