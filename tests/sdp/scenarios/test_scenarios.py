import functools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sdp
from sdp import CashFlow, Scenario
from sdp.facade import inner
from tests import models, slow_paths

STRONG = [[-0.06, 0.05], [0.04, -0.06]]
CONTENT = {"continuous": models.two_factors(feedback=STRONG), "discrete": models.discrete()}
LOWER = {"shift": {"pressure": -12}}
KINDS = {
    "hold": {"hold_mean": ["pressure"]},
    "spread": {"scale_spread": {"pressure": 0.4}},
    "set": {"set": {"pressure": 120}},
    "once": LOWER,
    "for good": LOWER | {"sustained": True},
    "percent, later": {"shift_percent": {"pressure": -10}, "sustained": True, "start_age": 63.5},
    "phased": LOWER | {"sustained": True, "phase_in": 15},
    "phased and combined": {
        "hold_mean": ["pressure"],
        "scale_spread": {"weight": 0.5},
        "phase_in": 10,
        "start_age": 55,
    },
    "no spillover": {"set": {"pressure": 120}, "spillover": False},
    "reduce": {"reduce": {"heart": 0.6}, "start_age": 60},
    "independent": {"eliminate": ["heart"], "independent": True},
    "threshold": LOWER | {"above": {"pressure": 135}},
    "screening": LOWER | {"above": {"pressure": 150}, "sustained": True, "screen_every": 2, "phase_in": 2},
    "threshold and set": {"set": {"pressure": 125}, "above": {"pressure": 135}, "reduce": {"other": 0.2}},
}


@functools.cache
def untreated(time):
    return slow_paths.life_expectancy(CONTENT[time], 50, {})


def first_rows(model, *scenarios, age=50):
    table = sdp.compare(model, scenarios, age).to_frame()
    return table[table["age"] == age].set_index("scenario")


def test_reference_tables(shared):
    model = sdp.load_model(shared / "reference/two_factor_model.json")
    scenarios = [
        Scenario(name="cvd eliminated", eliminate=["cvd"], independent="both"),
        Scenario(name="hold both means", hold_mean=model.factors),
        Scenario(name="halve spread of pulse_pressure", scale_spread={"pulse_pressure": 0.5}),
        Scenario(name="set diastolic to 80", set={"diastolic": 80}),
    ]
    comparison = sdp.compare(model, scenarios, 30)
    for case, rows in pd.read_csv(shared / "reference/two_factor_life_tables.csv").groupby("case"):
        expected = rows.drop(columns="case").set_index("age")
        table = comparison.life_table(case).to_frame().set_index("age")
        np.testing.assert_allclose(table.loc[expected.index, expected.columns], expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("time", "kind"),
    [("continuous", kind) for kind in KINDS]
    + [("discrete", kind) for kind in ("hold", "set", "for good", "screening")],
)
def test_agrees_with_individual_paths(time, kind):
    gain = first_rows(models.load(CONTENT[time]), Scenario(**KINDS[kind])).loc["scenario", "gain"]
    assert abs(gain) > 0.2
    expected = slow_paths.life_expectancy(CONTENT[time], 50, KINDS[kind]) - untreated(time)
    assert gain == pytest.approx(expected, rel=0.03, abs=0.02)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"set": {"weight": 60}, "share": 0},
        {"scale_spread": {"weight": 1}, "spillover": False, "phase_in": 3},
        LOWER | {"above": {"weight": 1e4}},
    ],
)
def test_an_empty_scenario_changes_nothing(fitted, keys):
    comparison = sdp.compare(fitted.model, [Scenario(**keys)], 50)
    table = comparison.to_frame()
    assert table[["gain", "gain_lower", "gain_upper"]].abs().max().max() < 1e-5
    pd.testing.assert_frame_equal(
        comparison.life_table("scenario").to_frame(), comparison.life_table().to_frame(), atol=1e-4
    )


def test_a_sustained_shift_stays_and_spreads_only_if_allowed():
    model = models.load(models.gompertz() | {"dynamics": CONTENT["continuous"]["dynamics"]})
    columns = ["mean_pressure", "mean_weight", "sd_pressure", "sd_weight"]
    base = model.life_table(50).to_frame()[columns]
    years = np.arange(len(base))
    for spillover in (True, False):
        change = model.life_table(50, Scenario(**LOWER, sustained=True, spillover=spillover)).to_frame()[columns] - base
        weight = spillover * -12 * 0.04 / 0.06 * -np.expm1(-0.06 * years)
        np.testing.assert_allclose(change, np.column_stack([years * 0 - 12, weight, 0 * years, 0 * years]), atol=1e-5)


def test_a_share_is_a_mixture_of_two_cohorts():
    model, keys = models.load(models.two_factors()), {"set": {"pressure": 110}, "start_age": 60}
    none, some, everyone = (model.life_table(50, Scenario(**keys, share=s)).to_frame() for s in (0, 0.3, 1))

    def totals(table):
        square = table["sd_pressure"] ** 2 + table["mean_pressure"] ** 2
        return table[["lx", "Lx", "dx_heart"]].assign(
            first=table["lx"] * table["mean_pressure"], second=table["lx"] * square
        )

    pd.testing.assert_frame_equal(totals(some), 0.7 * totals(none) + 0.3 * totals(everyone), atol=1e-9)


def test_a_threshold_that_all_pass_is_the_exact_scenario_with_its_interval(fitted):
    keys = LOWER | {"sustained": True, "start_age": 55, "cost": 100, "initial_cost": 500}
    comparison = sdp.compare(
        fitted.model, [Scenario(name="exact", **keys), Scenario(name="all", above={"pressure": 0}, **keys)], 50
    )
    rows = comparison.to_frame().query("age == 50").set_index("scenario")
    error = rows.loc["all", "monte_carlo_error"]
    assert rows.loc["exact", "monte_carlo_error"] == 0 < error < 0.02
    assert rows.loc["all", "gain"] == pytest.approx(rows.loc["exact", "gain"], abs=3.5 * error)
    widths = rows["gain_upper"] - rows["gain_lower"]
    assert widths["all"] == pytest.approx(widths["exact"], rel=0.1)
    paid = comparison.costs([], 0.03).query("item == 'intervention'").set_index("scenario")["value"]
    assert paid["all"] == pytest.approx(paid["exact"], rel=1e-3)


@pytest.mark.slow
def test_the_monte_carlo_error_is_the_spread_over_seeds():
    scenarios = [Scenario(name=str(seed), **KINDS["threshold"], seed=seed, people=20_000) for seed in range(16)]
    rows = first_rows(models.load(models.two_factors()), *scenarios, age=70).iloc[1:]
    assert 0.55 < rows["gain"].std() / rows["monte_carlo_error"].mean() < 1.6


def test_a_gain_has_the_interval_of_paired_draws(fitted):
    scenario, model = Scenario(reduce={"heart": 0.1}), fitted.model
    row = first_rows(model, scenario).loc["scenario"]

    def gain(vector):
        return first_rows(
            sdp.GaussianModel(replace(inner(model), vector=vector, root=inner(model).root[:, :0])), scenario
        )["gain"].iloc[1]

    slopes = [(gain(inner(model).vector + 0.01 * d) - row["gain"]) / 0.01 for d in inner(model).root.T]
    assert (row["gain_upper"] - row["gain"]) / 1.96 == pytest.approx(np.linalg.norm(slopes), rel=0.01)
    assert row["gain_upper"] - row["gain_lower"] < (row["ex_upper"] - row["ex_lower"]) / 5


@given(
    st.integers(0, 1000),
    st.sampled_from([kind for kind in KINDS if "above" not in KINDS[kind] and kind != "no spillover"]),
)
def test_the_parts_of_a_gain_add_up(seed, kind):
    comparison = sdp.compare(models.load(models.random(seed)), [Scenario(**KINDS[kind])], 50)
    gain = comparison.to_frame().query("age == 50")["gain"].iloc[1]
    assert [comparison.gain_by_age()["gain"].sum(), comparison.gain_by_cause()["gain"].sum()] == pytest.approx(
        [gain, gain]
    )
    assert comparison.deaths().groupby("scenario")["deaths"].sum().tolist() == pytest.approx([1e5, 1e5])


def test_a_gain_goes_to_the_cause_and_the_ages_that_changed():
    scenario = Scenario(reduce={"heart": 0.5}, independent=True, start_age=70)
    comparison = sdp.compare(models.load(models.two_factors()), [scenario], 50)
    assert comparison.gain_by_age().query("age < 70")["gain"].abs().max() < 1e-9
    assert abs(comparison.gain_by_cause().set_index("cause")["gain"]["other"]) < 1e-3


def test_many_scenarios_together_equal_each_alone():
    model = models.load(models.two_factors())
    scenarios = [Scenario(name=str(k), shift={"pressure": -k / 10}, reduce={"other": k / 200}) for k in range(150)]
    rows = first_rows(model, *scenarios)
    for k in (0, 77, 149):
        assert rows.loc[str(k), "ex"] == pytest.approx(model.life_table(50, scenarios[k]).life_expectancy(), rel=1e-7)


def test_costs_are_differences_of_present_values():
    model = models.load(models.two_factors())
    flow = CashFlow(name="care", rate={65: 1000}, on_death=5000)
    scenario = Scenario(reduce={"heart": 0.3}, start_age=60.3, share=0.5, cost=200, initial_cost=50)
    costs = sdp.compare(model, [scenario], 50).costs([flow], 0.03).query("scenario == 'scenario'").set_index("item")

    def worth(scenario, flow):
        return sdp.present_values(model.life_table(50, scenario), [flow], 0.03)["value"][0]

    everyone = Scenario(reduce={"heart": 0.3}, start_age=60.3)
    spent = (
        worth(everyone, CashFlow(rate=200, from_age=60.3)) + worth(None, CashFlow(on_survival=50, to_age=60.3))
    ) / 2
    care, years = (worth(scenario, f) - worth(None, f) for f in (flow, CashFlow(rate=1)))
    expected = [care, spent, care + spent, years, (care + spent) / years]
    assert costs["change"].tolist() == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(("time", "sustained"), [("continuous", False), ("continuous", True), ("discrete", True)])
def test_derivatives_are_the_limits_of_scenarios(time, sustained):
    model = models.load(CONTENT[time])
    flow = CashFlow(rate=1, on_death=3, linear={"weight": 0.01})
    years = sdp.sensitivity(model, 60, sustained=sustained)
    money = sdp.sensitivity(model, 60, flow, 0.04, sustained=sustained).set_index(["factor", "quantity"])
    assert years["per_sd"].abs().is_monotonic_decreasing

    def table(quantity, size):
        if quantity == "mean":
            return model.life_table(60, Scenario(shift={"pressure": size}, sustained=sustained))
        k = 1 + size / 200**0.5
        if sustained:
            return model.life_table(60, Scenario(scale_spread={"pressure": k}))
        entry = CONTENT[time]["entry"] | {"covariance": [[200 * k**2, 40 * k], [40 * k, 100]]}
        return models.load(CONTENT[time] | {"entry": entry}).life_table(60)

    for quantity in ("mean", "spread"):
        up, down = table(quantity, 0.05), table(quantity, -0.05)
        slope = years.set_index(["factor", "quantity"])["derivative"]["pressure", quantity]
        assert slope == pytest.approx((up.life_expectancy() - down.life_expectancy()) / 0.1, rel=1e-4)
        high, low = (sdp.present_values(t, [flow], 0.04)["value"][0] for t in (up, down))
        assert money["derivative"]["pressure", quantity] == pytest.approx((high - low) / 0.1, rel=1e-4)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"hold_means": ["weight"]}, "Did you mean 'hold_mean'"),
        ({"set": {"presure": 1}}, "Did you mean 'pressure'"),
        ({"eliminate": ["hart"]}, "Did you mean 'heart'"),
        ({"eliminate": ["heart", "other"]}, "every cause"),
        ({"reduce": {"heart": 25}}, "reduce.heart"),
        ({"share": 1.5}, "share"),
        ({"set": {"weight": 70}, "shift": {"weight": 1}}, "both 'set' and 'shift'"),
        ({"sustained": True}, "would do nothing"),
        ({"hold_mean": ["weight"], "above": {"weight": 90}}, "whole population"),
        ({"start_age": 40}, "starts at 40"),
        ({"name": "baseline"}, "is taken"),
    ],
)
def test_a_bad_scenario_is_refused_by_name(keys, words):
    with pytest.raises(sdp.InputError, match=words):
        sdp.compare(models.load(models.two_factors()), [Scenario(**keys)], 50)


def test_a_mean_that_is_held_far_from_old_people_s_values_is_named():
    origin = {"converged": True, "people": 100, "deaths": 50, "entry_ages": [30, 70], "last_age": 95}
    model = models.load(models.two_factors(age_slope=[0.04, 0.001]) | {"fit": origin})
    (note,) = sdp.compare(model, [sdp.Scenario(hold_mean=["pressure", "weight"])], 30).notes
    assert "holds the mean of 'pressure' at 115" in note and "rests largely on the form" in note
    assert sdp.compare(model, [sdp.Scenario(hold_mean=["pressure"])], 70).notes == ()
