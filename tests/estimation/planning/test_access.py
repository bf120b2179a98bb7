import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import estimation
import sdp

COLUMNS = {name: name for name in ("origin", "destination", "cost", "need", "capacity", "flow")}
AUSTRIA = COLUMNS | {"cost": "distance", "need": "origin_size", "capacity": "destination_size"}
COST = np.array([[5, 20, 30], [15, 10, 25], [30, 12, 8], [22, 35, 10.0]])
NEED, CAPACITY = np.array([100, 300, 200, 50.0]), np.array([400, 900, 600.0])


def modelled(deterrence, need=NEED, capacity=CAPACITY):
    pull = need[:, None] ** 0.8 * deterrence
    return capacity * pull / pull.sum(0)


def flows(deterrence=None):
    origin, destination = np.indices(COST.shape).reshape(2, -1)
    table = {"origin": np.array(list("abcd"))[origin], "destination": np.array(list("XYZ"))[destination]}
    table |= {"cost": COST.ravel(), "need": NEED[origin], "capacity": CAPACITY[destination]}
    return pd.DataFrame(table).assign(flow=modelled(np.exp(-0.1 * COST) if deterrence is None else deterrence).ravel())


@pytest.mark.parametrize(
    ("fixed", "power", "expected", "at_one"),
    [
        ("destinations", "need_power", (0.0069375, 0.89236), 0.0065898),
        ("origins", "capacity_power", (0.0072711, 0.89279), 0.0069592),
    ],
)
def test_austrian_flows(shared, fixed, power, expected, at_one):
    path = shared / "reference/planning/austria_flows.csv"
    found = estimation.plan_access(path, **AUSTRIA, fixed=fixed)
    assert found.fit["decay"] == pytest.approx(expected[0], abs=2e-7)
    assert found.fit[power] == pytest.approx(expected[1], abs=1e-5)
    assert estimation.plan_access(path, **AUSTRIA, fixed=fixed, need_power=1).fit["decay"] == pytest.approx(
        at_one, abs=2e-7
    )
    totals = found.flows.groupby(fixed[:-1])[["observed", "fitted"]].sum()
    assert totals["fitted"].tolist() == pytest.approx(totals["observed"].tolist())
    assert found.flows["fitted"] @ found.flows["cost"] == pytest.approx(found.flows["observed"] @ found.flows["cost"])


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_a_power_curve_is_recovered_in_any_unit(unit):
    table = flows(COST**-1.5)
    fit = estimation.plan_access(table.assign(flow=table["flow"] * unit), **COLUMNS, deterrence="power").fit
    assert (fit["decay"], fit["need_power"]) == pytest.approx((1.5, 0.8), rel=1e-6)


@pytest.mark.slow
def test_standard_errors_allow_for_patients_who_come_in_clusters():
    random, table = np.random.default_rng(0), flows()
    samples = (table.assign(flow=9 * random.poisson(table["flow"])) for _ in range(40))
    fits = pd.DataFrame([estimation.plan_access(sample, **COLUMNS).fit for sample in samples])
    assert fits["dispersion"].mean() == pytest.approx(9, rel=0.25)
    assert fits["decay"].std() == pytest.approx(fits["decay_error"].mean(), rel=0.3)


def test_a_flow_of_zero_counts_and_an_absent_pair_does_not():
    table = flows()
    with pytest.warns(sdp.ResultWarning, match="no row for 1 pair"):
        assert estimation.plan_access(table.drop(index=2), **COLUMNS).fit["decay"] == pytest.approx(0.1)
    assert (
        estimation.plan_access(table.assign(flow=table["flow"].mask(table.index == 2, 0)), **COLUMNS).fit["decay"]
        > 0.102
    )


def test_closing_a_site_under_future_need():
    people = {
        name: pd.DataFrame({"year": [2030, 2040], "age": 80, "population": [2 * need, (2 + k) * need]})
        for k, (name, need) in enumerate(zip("abcd", NEED, strict=True))
    }
    table = pd.DataFrame({"age": [80], "lx": 1, "Lx": 5, "share_frail": 0.5})
    what_if = {"option": [{"name": "close X", "capacity": {"X": 0}}]}
    what_if["need"] = {"population": people, "life_table": table, "state": "frail"}
    found = estimation.plan_access(flows(), **COLUMNS, what_if=what_if)
    for rows, need in [(found.origins, NEED), (found.future_origins.query("year == 2040"), NEED * [1, 1.5, 2, 2.5])]:
        expected, own = modelled(np.exp(-0.1 * COST), need, CAPACITY * [0, 1, 1]), rows.query("option == 'close X'")
        assert own["use_per_need"].tolist() == pytest.approx(expected.sum(1) / need)
        assert own["mean_cost"].tolist() == pytest.approx((expected * COST).sum(1) / expected.sum(1))


@pytest.mark.slow
def test_the_command_leaves_a_study_that_reruns(run):
    flows().to_csv("flows.csv", index=False)
    assert run("plan", "access", "flows.csv", *(f"--{name}={name}" for name in COLUMNS), "--out", "one").status == 0
    assert run("run", "one/study.toml", "--out", "two").status == 0
    fit = json.loads(Path("two/fit.json").read_text(encoding="utf-8"))
    assert (fit["decay"], fit["need_power"]) == pytest.approx((0.1, 0.8))


@pytest.mark.parametrize(
    ("table", "options", "words"),
    [
        (flows().assign(cost=7), {}, "travel cost is the same"),
        (flows().assign(need=7), {}, "need is the same"),
        (flows().assign(cost=lambda table: np.log(table["need"])), {}, "cannot tell their effects apart"),
        (flows(1.0 * (COST.min(0) == COST)), {}, "no best fit"),
        (flows().assign(need=range(12)), {}, "Give each place one value"),
        (pd.concat([flows(), flows()[:1]]), {}, "repeats"),
        (flows().assign(cost=0), {"deterrence": "power"}, "infinite"),
        (flows(), {"flow": None}, "give `decay`"),
        (flows(), {"what_if": {"option": [{"name": "o", "capacity": {"W": 0}}]}}, "Unknown site 'W'"),
        (
            flows().drop(index=[1, 2]),
            {"fixed": "origins", "what_if": {"option": [{"name": "o", "capacity": {"X": 0}}]}},
            "option 'o': No row links 'a' to an open site",
        ),
    ],
)
def test_refusals(table, options, words):
    with pytest.raises(sdp.InputError, match=words):
        estimation.plan_access(table, **COLUMNS | options)
