import numpy as np
import pytest
from scipy.stats import norm

import sdp
from sdp import CashFlow, Scenario
from tests import models


def sick_sicker(correction):
    """The four strategies of the DARTH group's tutorial on cohort models (Alarid-Escudero et al., 2023)."""
    dying = dict(zip(["H", "S1", "S2"], 1 - np.exp(-0.002 * np.array([1, 3, 10])), strict=True))
    chances = {
        f"{a} -> {b}": (1 - dying[a]) * (1 - np.exp(-rate))
        for a, b, rate in [("H", "S1", 0.15), ("S1", "H", 0.5), ("S1", "S2", 0.105)]
    }
    chances |= {f"{state} -> D": chance for state, chance in dying.items()}
    keys = {"kind": "multistate", "states": list(dying), "causes": ["D"], "step": 1}
    model = models.load(models.HEAD | keys | {"transitions": {move: {"probability": p} for move, p in chances.items()}})
    slower = {"S1 -> S2": np.expm1(-0.6 * 0.105) / np.expm1(-0.105)}
    scenarios = [Scenario(name="A"), Scenario(name="B", transitions=slower), Scenario(name="AB", transitions=slower)]
    flows = [
        {"name": "care", "in_state": {"H": 2000, "S1": 4000, "S2": 15000}},
        {"name": "drug A", "in_state": {"S1": 12000, "S2": 12000}, "scenarios": ["A", "AB"]},
        {"name": "drug B", "in_state": {"S1": 13000, "S2": 13000}, "scenarios": ["B", "AB"]},
        {"name": "health", "in_state": {"H": 1, "S1": 0.75, "S2": 0.5}, "quality": True},
        {"name": "relief", "in_state": {"S1": 0.2}, "quality": True, "scenarios": ["A", "AB"]},
    ]
    flows = [CashFlow(payments="yearly", correction=correction, to_age=100, **keys) for keys in flows]
    return sdp.compare(model, scenarios, 25).cost_effectiveness(flows, 0.03).to_frame().set_index("scenario")


def test_the_sick_sicker_model_gives_the_tutorials_figures():
    table = sick_sicker("darth")
    assert table.loc[["baseline", "B"], "cost"].tolist() == pytest.approx([151_580, 259_100], abs=0.5)
    assert table.loc[["baseline", "B"], "years"].tolist() == pytest.approx([20.711, 22.184], abs=0.0005)
    assert table.loc["B", ["against", "cost_per_year"]].tolist() == ["baseline", pytest.approx(72_988, abs=0.5)]
    assert table["status"].to_dict() == {"baseline": "efficient", "B": "efficient", "A": "dominated", "AB": "efficient"}


def test_the_half_cycle_correction_is_the_trapezium_rule():
    """The figures are from powers of the matrix of chances."""
    assert sick_sicker("half-cycle").loc["baseline", ["cost", "years"]].tolist() == pytest.approx(
        [152_262.2907, 21.038151]
    )


def test_weights_are_kept_out_of_the_money_and_have_their_own_discount():
    comparison = sdp.compare(
        models.compartments(), [Scenario(name="less", transitions={"well -> ill": 0.5}, cost=500)], 70
    )
    care, weights = CashFlow(name="care", in_state={"ill": 9000}), {"well": 1, "ill": 0.6}
    with pytest.warns(sdp.ResultWarning, match="kept out of the total cost"):
        both = comparison.costs([care, CashFlow(name="weighted", in_state=weights, interest=0)], 0.03)
    both, money = (table.set_index(["scenario", "item"]) for table in (both, comparison.costs([care], 0.03)))
    assert both.loc[("less", "total")].tolist() == money.loc[("less", "total")].tolist()
    row = comparison.life_table().to_frame().iloc[0]
    assert both["value"]["baseline", "quality_years"] == pytest.approx(row["ex_well"] + 0.6 * row["ex_ill"], rel=1e-4)
    change = both["change"]["less"]
    assert change["cost_per_quality_year"] == pytest.approx(change["total"] / change["quality_years"])


def test_extended_dominance_and_acceptability():
    model = sdp.example_model()
    scenarios = [
        Scenario(name=name, reduce={"cvd": share}, cost=cost)
        for name, share, cost in [("dear", 0.1, 400), ("good", 0.4, 500)]
    ]
    weights = [CashFlow(name="by age", rate={0: 0.9, 75: 0.7}, quality=True)]
    table = sdp.compare(model, scenarios, 50).cost_effectiveness(weights, 0.03).to_frame()
    assert table["status"].tolist() == ["efficient", "extendedly dominated", "efficient"]
    curve = (
        sdp.compare(model, scenarios[1:], 50)
        .cost_effectiveness(weights, 0.03)
        .acceptability()
        .query("scenario == 'good'")
    )
    # The curve passes 2.5 %, 50 % and 97.5 % at Fieller's limits and at the ratio itself.
    prices = table.loc[2, ["cost_per_year_lower", "cost_per_year", "cost_per_year_upper"]].to_numpy(float)
    assert np.interp(prices, curve["price"], curve["chance"]) == pytest.approx(norm.cdf([-1.96, 0, 1.96]), abs=0.015)


@pytest.mark.parametrize(
    ("keys", "words"),
    [({"rate": 80}, "up to 1"), ({"rate": {75: 0.7}}, "begin at 75"), ({"in_state": {"ill": -0.3}}, "no years at all")],
)
def test_weights_that_cannot_be_meant_are_refused(keys, words):
    comparison = sdp.compare(models.compartments(), [Scenario(name="less", transitions={"well -> ill": 0.5})], 70)
    with pytest.raises(sdp.InputError, match=words):
        comparison.costs([CashFlow(quality=True, **keys)], 0.03)
