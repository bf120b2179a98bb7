import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize, stats

import estimation
import sdp
from sdp.planning.programme.costs import sum_limit
from sdp.planning.programme.design import Matching
from sdp.planning.programme.exits import Exit
from sdp.planning.programme.histories import Stays
from sdp.planning.programme.queue import allocate
from tests.estimation.planning import heart

YEARS = [1988, 1992, 1996, 1999]


@pytest.fixture(scope="module")
def dutch():
    return estimation.plan_programme(heart.study())


def study(years=3, arrivals=10, supply=12, waiting=(), treated=(), **changes):
    death = {"quality": 1, "exits": [{"to": "dead", "mean": 1}]}
    return {
        "yearly": pd.DataFrame({"year": [1, years], "arrivals": arrivals, "supply": supply}),
        "stage": [death | {"name": "waiting"} | dict(waiting), death | {"name": "treated"} | dict(treated)],
        "runs": 250,
    } | changes


def assert_near(table, name, expected):
    assert (np.abs(table[name] - expected) <= 4 * table[f"{name}_error"] + 1e-9).all()


def test_without_transplants_the_living_are_arrivals_convolved_with_survival(dutch):
    arrivals = np.interp(range(1988, 2000), YEARS, [89, 145, 147, 149])
    # The shape and the scale, unrounded, that give a mean of 400 days and S(1) = 0.32.
    shape = optimize.brentq(lambda a: (1 + 365.25 / 400 / (a - 1)) ** -a - 0.32, 2, 4)
    scale = 400 / 365.25 * (shape - 1)
    surviving = [integrate.quad(lambda t: (1 + t / scale) ** -shape, k, k + 1)[0] for k in range(12)]
    exact = np.convolve(arrivals, surviving)[:12]
    assert exact[[0, 4, 8, 11]] == pytest.approx([51.18, 132.83, 151.90, 157.24], abs=0.01)
    found = dutch.stages.query("arm == 'without' and stage == 'waiting'")
    assert_near(found, "people", exact)
    assert found["people_error"].to_numpy() == pytest.approx(np.sqrt(exact / 1000), rel=0.1)
    assert found.query("year in @YEARS")["people"].to_numpy() == pytest.approx([48, 131, 152, 159], rel=0.07)


def test_van_houts_tables_1_and_2(dutch):
    found = dutch.years.query("arm == 'with' and year in @YEARS")
    assert found["alive"].to_numpy() == pytest.approx([125, 354, 551, 680], rel=0.01)
    assert found["alive"].to_numpy() == pytest.approx([127, 356, 564, 693], rel=0.04)
    assert found["treated"].to_numpy() == pytest.approx([51, 72, 82, 82], abs=1)
    assert found["treated"].to_numpy() == pytest.approx([48, 70, 80, 80], rel=0.07)
    assert dutch.stages.query("arm == 'with' and stage == 'waiting'")["people"].iloc[-1] == pytest.approx(52, abs=2)


@pytest.mark.slow
def test_a_plain_exponential_wait_misses_the_papers_first_years():
    keys = heart.study(runs=200)
    keys["stage"][0]["exits"] = [{"to": "dead", "mean": 400 / 365.25}]
    found = estimation.plan_programme(keys | {"yearly": keys["yearly"][:2]}).stages
    people = found.query("arm == 'without' and stage == 'waiting' and year in @YEARS")["people"]
    assert people.tolist() == pytest.approx([58, 148], abs=2.5)


@pytest.mark.slow
def test_more_deaths_at_operation_with_the_same_mean_and_ten_year_survival():
    def misses(logs):
        def alive(t):
            return 0.8 * np.exp(-np.exp(logs[0] - logs[1]) * np.expm1(np.exp(logs[1]) * t))

        return integrate.quad(alive, 0, 100)[0] - 11.9, alive(10) - 0.52

    keys = heart.study()
    operation, later = keys["stage"][1]["exits"]
    operation["chance"], (later["rate"], later["growth"]) = 0.2, np.exp(optimize.fsolve(misses, [-3.5, -2.5])).tolist()
    assert estimation.plan_programme(keys).years.query("arm == 'with'")["alive"].iloc[-1] == pytest.approx(645, abs=4)


def test_only_two_of_the_papers_totals_are_misprinted(shared):
    costs = pd.read_csv(shared / "reference/planning/van_hout_costs.csv")
    sums = costs.iloc[:, 2:-1].sum(axis=1)
    assert sums[sums != costs["printed_total"]].tolist() == [2643, 9926]


def test_a_queue_with_a_known_steady_state():
    found = estimation.plan_programme(study(years=210))
    waiting = found.stages.query("arm == 'with' and stage == 'waiting' and year > 10")["people"].mean()
    years = found.years.query("arm == 'with' and year > 10").mean(numeric_only=True)
    assert (waiting, years["treated"], years["lost"]) == pytest.approx((1.7509, 8.2491, 12 - 8.2491), rel=0.02)


def test_without_supply_the_arms_are_the_same_patients():
    with pytest.warns(sdp.ResultWarning, match="gains no years"):
        found = estimation.plan_programme(study(supply=0, waiting={"cost": 5, "present": 7, "over_years": 2}))
    assert not found.years.query("arm == 'difference'")[["alive", "cost", "cost_error"]].to_numpy().any()
    assert_near(found.years.query("arm == 'with'"), "alive", 10 - 3 * np.exp(-np.arange(1, 4)))


def test_the_cost_of_a_quality_year_where_everyone_is_treated_at_once():
    treated = {"quality": 0.8, "entry_cost": 50, "cost": {0: 30, 1.5: 10}, "exits": [{"to": "dead", "mean": 5}]}
    waiting = {"quality": 0.25, "cost": 100, "cost_without": 8}
    found = estimation.plan_programme(study(2, 20, 2000, waiting, treated, runs=100, interest=0.05, overhead=40))
    force, wait = np.log(1.05), 1 / 2000
    people, rate = 20 * -np.expm1(-2 * force) / force, 0.2 + force
    each = 100 * wait + 50 + (30 - 20 * np.exp(-1.5 * rate)) / rate - 8 / (1 + force)
    gain, cost = people * (0.8 / rate - 0.25 / (1 + force)), people * (each + 40 / 20)
    for name, expected in [("quality_years", gain), ("cost", cost), ("cost_per_quality_year", cost / gain)]:
        assert_near(found.summary.iloc[1:], name, expected)


@pytest.mark.slow
def test_monte_carlo_errors_match_the_spread_between_seeds():
    keys = study(treated={"cost": 9, "exits": [{"to": "dead", "mean": 6}]}, runs=30)
    found = pd.DataFrame([estimation.plan_programme(keys | {"seed": seed}).summary.iloc[1] for seed in range(25)])
    name = "cost_per_quality_year"
    assert found[name].std() == pytest.approx(found[f"{name}_error"].mean(), rel=0.4)


def test_screening_and_suspension_lose_nobody():
    keys = study(waiting={"exits": [{"to": "dead", "mean": 1}, {"to": "screening", "mean": 0.3}]}, supply=4)
    screening = {
        "name": "screening",
        "quality": 1,
        "exits": [{"to": "waiting", "mean": 0.2}, {"to": "dead", "mean": 1}],
    }
    years = estimation.plan_programme(keys | {"stage": [screening, *keys["stage"]]}).years.set_index("arm")
    change = years.loc["difference"]
    assert (change["alive"] + change["deaths"].cumsum()).to_numpy() == pytest.approx(0, abs=1e-9)
    assert_near(years.loc["with"], "alive", 10 * -np.expm1(-np.arange(1, 4)))


@given(st.integers(0, 1000))
def test_an_organ_goes_to_the_longest_waiter_whom_it_fits(seed):
    random, fits = np.random.default_rng(seed), [[0, 1, 2], [1], []]
    run, group, entry = random.integers(0, 3, 60), random.integers(0, 3, 60), random.uniform(0, 5, 60)
    waits = Stays(run, np.arange(60), run, entry, entry + random.exponential(1, 60), run)
    (own, time), kind = np.divmod(np.sort(random.uniform(0, 15, 50)), 5), random.integers(0, 3, 50)
    expected = []
    for r, t, k in zip(own, time, kind, strict=True):
        able = [i for i in range(60) if run[i] == r and group[i] in fits[k] and entry[i] <= t < waits.exit[i]]
        expected.append(min(set(able) - set(expected), key=entry.__getitem__, default=-1))
    assert allocate(waits, group, own.astype(int), time, kind, Matching(None, None, fits)).tolist() == expected


@pytest.mark.parametrize(
    ("keys", "law"),
    [
        ({"distribution": "weibull", "shape": 2, "scale": 3}, stats.weibull_min(2, scale=3)),
        ({"distribution": "lognormal", "mean": 2, "sd": 2}, stats.lognorm(np.log(2) ** 0.5, scale=2**0.5)),
        ({"distribution": "gompertz", "rate": 0.1, "growth": 0.2}, stats.gompertz(0.5, scale=5)),
    ],
)
def test_durations(keys, law):
    assert stats.kstest(Exit(to="dead", **keys).draw(np.random.default_rng(0), 20_000), law.cdf).pvalue > 0.01


def test_sum_limit_costs():
    records = pd.DataFrame(
        {"id": list("aaaabbcc"), "day": [1, 2, 3, 4, 1, 2, 1, 3], "cost": [10, 2, 2, 8, 6, 4, 8, 4]}
    ).assign(censored=lambda table: table["id"] == "b")
    stay = {"to": "dead", "distribution": "fixed", "years": 2.5 / 365.25}
    found = estimation.plan_programme(study(supply=0, waiting={"records": records, "cost": 0, "exits": [stay]}))
    assert found.cost_curves["cumulative"].tolist() == [8, 10, 13, 21]
    assert found.cost_curves["entrant_mean"].iloc[-1] == 17
    entered, cost = found.stages.query("arm == 'with' and stage == 'waiting'")[["entered", "cost"]].sum()
    assert cost / entered == pytest.approx(13, rel=0.002)


@given(st.lists(st.lists(st.integers(0, 99), min_size=1, max_size=9), min_size=1, max_size=9))
def test_sum_limit_costs_add_up_to_those_observed(stays):
    person, day, cost = np.array([(k, d + 1, c) for k, stay in enumerate(stays) for d, c in enumerate(stay)]).T
    curve = sum_limit(person, day, cost, np.zeros(len(stays), dtype=bool))
    assert sum(curve["cumulative"][len(stay) - 1] for stay in stays) == pytest.approx(cost.sum())
    assert curve["entrant_mean"].iloc[-1] == pytest.approx(cost.sum() / len(stays))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"treated": {"exits": [{"to": "waiting", "mean": 1}]}}, "second treatments"),
        ({"treated": {"exits": [{"to": "treated", "mean": 1}]}}, "nobody ever dies"),
        ({"treated": {"exits": [{"to": "ded", "mean": 1}]}}, "Did you mean 'dead'"),
        ({"treated": {"exits": [{"to": "dead", "mean": 1, "chance": 0.5}]}}, "never leave"),
        ({"treated": {"exits": [{"to": "dead", "rate": 1}]}}, "takes 'mean'"),
        ({"treated": {"cost": -1}}, "0 or more"),
        ({"group": [{"name": "O", "patients": 0.5, "organs": 1, "gives_to": ["O"]}]}, "sum to 0.5"),
        ({"arrivals": 1e8}, "The limit"),
    ],
)
def test_refusals(changes, words):
    with pytest.raises(sdp.InputError, match=words):
        estimation.plan_programme(study(**changes))
