"""Contracts on states, against Dickson, Hardy and Waters, Thiele's equation by SciPy, and simulated lives."""

import shutil

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp

import estimation
import sdp
from sdp import CashFlow
from sdp.model_file import SHIPPED
from tests import models

SICKNESS = sdp.load_model(SHIPPED / "sickness.json")
COVER = CashFlow(in_state={"sick": 20000}, on_death=50000, to_age=70)
DELTA = np.log(1.05)


def rates(age):
    """Of falling sick, of recovering and of dying."""
    falling = 4e-4 + 3.4674e-6 * np.exp(0.138155 * age)
    return falling, falling / 10, 5e-4 + 7.5858e-5 * np.exp(0.087498 * age)


def worth(table=None, **keys):
    return sdp.present_values(table or SICKNESS.life_table(60), [CashFlow(to_age=70, **keys)], 0.05).iloc[0]


@pytest.mark.parametrize(
    ("keys", "value"),
    [
        ({"in_state": {"healthy": 1}}, 6.568243),
        ({"in_state": {"sick": 1}}, 0.665024),
        ({"on_death": 1}, 0.162269),
        ({"on_move": {"healthy -> dead": 1, "sick -> dead": 1}}, 0.162269),
        ({"on_move": {"healthy -> sick": 1}}, 0.177191),
        ({"in_state": {"sick": 1}, "payments": "monthly", "arrears": True}, 0.670209),
    ],
)
def test_the_textbooks_values(keys, value):
    assert worth(**keys)["value"] == pytest.approx(value, abs=2e-6)


def test_the_textbooks_premium_and_reserves(run):
    shutil.copy(SHIPPED / "sickness.json", ".")
    shutil.copy(SHIPPED / "demo-contracts.toml", "cover.toml")
    arguments = "value", "sickness.json", "--age", 60, "--cash-flows", "cover.toml", "--reserves", "sickness cover"
    held = run(*arguments, "--premium-in", "healthy").table.set_index("age")
    assert list(held)[:3] == ["premium", "reserve_healthy", "reserve_sick"]
    assert held.loc[65][:3].tolist() == pytest.approx([3260.22, -222.16, 88474.88], abs=0.01)
    assert held.loc[[60, 70], "reserve_healthy"].tolist() == [0, 0]
    everyone = run(*arguments)
    shared_by_all = (20_000 * 0.665024 + 50_000 * 0.162269) / (6.568243 + 0.665024)
    assert everyone.table["premium"][0] == pytest.approx(shared_by_all, abs=0.01) and "reserve" in everyone.table
    assert "charged in every living state" in everyone.err and "premium_in" in everyone.err
    run(*arguments, "--premium-in", "well").refused("well", "healthy")
    run(*arguments, "--premium-in", "healthy", "--start-state", "sick").refused("Nobody starts in 'healthy'")


def test_a_waiting_period_by_quadrature():
    def forward(age, p):
        falling, recovering, dying = rates(age)
        return [recovering * p[1] - (falling + dying) * p[0], falling * p[0] - (recovering + dying) * p[1]]

    sick, wait = solve_ivp(forward, (60, 70), [1, 0], dense_output=True, rtol=1e-11, atol=1e-13).sol, 13 / 52.18

    def paid(age):
        return 1.05 ** (60 - age) * sick(age - wait)[1] * np.exp(-quad(lambda a: sum(rates(a)[1:]), age - wait, age)[0])

    found = worth(in_state={"sick": 1}, waiting_period=wait)
    assert found["value"] == pytest.approx(quad(paid, 60 + wait, 70)[0], abs=2e-6) and found.isna()["sd"]
    monthly = worth(in_state={"sick": 1}, waiting_period=wait, payments="monthly", arrears=True)["value"]
    assert monthly == pytest.approx(sum(paid(60 + k / 12) for k in range(3, 121)) / 12, abs=2e-6)


def simulated(people, step, move, die, pay, seed=0):
    """Present values of lives that are followed a short step at a time. `pay` gives what each step earns."""
    random, state, total = np.random.default_rng(seed), np.zeros(people, dtype=int), np.zeros(people)
    for time in np.arange(0, 10 - 1e-9, step):
        lot = random.random(people)
        later = np.where(
            (state == 2) | (lot < die(time)[state]), 2, np.where(lot > 1 - move(time)[state], 1 - state, state)
        )
        total, state = total + pay(time, state, later), later
    return total


def test_the_mean_and_the_spread_are_those_of_simulated_lives():
    step = 1 / 24
    total = simulated(
        100_000,
        step,
        lambda t: step * np.array([*rates(60 + t + step / 2)[:2], 0]),
        lambda t: step * np.full(3, rates(60 + t + step / 2)[2]),
        lambda t, a, b: (
            1.05 ** -(t + step / 2)
            * (
                step * ((a == 1) * 1.0 + (b == 1))
                + 3 * ((a == 0) & (b == 1))
                + 5 * ((a == 1) & (b == 2))
                + ((a < 2) & (b == 2))
            )
        ),
    )
    found = worth(in_state={"sick": 2}, on_move={"healthy -> sick": 3, "sick -> dead": 5}, on_death=1)
    assert found["value"] == pytest.approx(total.mean(), abs=3 * total.std() / 100_000**0.5)
    assert found["sd"] == pytest.approx(total.std(), rel=0.015)


def test_moves_at_the_ends_of_steps_match_simulated_lives():
    chances = {"well -> ill": 0.1, "ill -> well": 0.3, "well -> dead": 0.02, "ill -> dead": 0.1}
    keys = {"kind": "multistate", "states": ["well", "ill"], "causes": ["dead"], "step": 1}
    model = models.load(models.HEAD | keys | {"transitions": {move: {"probability": p} for move, p in chances.items()}})
    total = simulated(
        200_000,
        1,
        lambda _: np.array([0.1, 0.3, 0]),
        lambda _: np.array([0.02, 0.1, 0]),
        lambda t, a, b: 1.05**-t * ((a == 1) + 4 * ((a == 0) & (b == 1)) / 1.05),
    )
    found = worth(model.life_table(60), in_state={"ill": 1}, on_move={"well -> ill": 4}, payments="yearly")
    assert found[["value", "sd"]].tolist() == pytest.approx([total.mean(), total.std()], rel=0.008)


def test_gross_premiums_solve_thieles_equation_with_expenses_and_lapses():
    loadings = sdp.Loadings(
        initial=300, renewal=25, claim=100, premium_share=0.05, initial_share=0.4, lapse={1: 0.1, 3: 0.04}
    )
    held = sdp.reserves(SICKNESS.life_table(60), COVER, 0.05, premium_in=["healthy"], loadings=loadings).set_index(
        "age"
    )
    premium, reserve = held["gross_premium"][60], np.zeros(2)

    def thiele(age, v, kept):
        falling, recovering, dying = rates(age)
        moves = np.array([falling, recovering]) * (v[::-1] - v)
        return DELTA * v + [kept * premium, -20000] - moves - dying * (50100 - v)

    for age in range(69, 59, -1):
        reserve = reserve * [0.9 if age < 62 else 0.96, 1]
        reserve = solve_ivp(
            thiele, (age + 1, age), reserve, args=[0.95 if age > 60 else 0.55], rtol=1e-11, atol=1e-9
        ).y[:, -1]
        reserve += 25 if age > 60 else 300
        assert held.loc[age, ["gross_reserve_healthy", "gross_reserve_sick"]].tolist() == pytest.approx(
            reserve, abs=0.03
        )


def test_a_scenario_for_a_share_of_the_people_is_that_share_of_the_change():
    def value(share):
        scenario = sdp.Scenario(transitions={"healthy -> sick": 0.5}, share=share, start_age=62.4, phase_in=2)
        return worth(SICKNESS.life_table(60, scenario), on_move={"healthy -> sick": 1})["value"]

    assert value(0.3) == pytest.approx(0.3 * value(1) + 0.7 * 0.177191, abs=1e-6)


def test_a_makeham_term_is_saved_simulated_and_scored(tmp_path):
    SICKNESS.save(tmp_path / "again.json")
    assert sdp.load_model(tmp_path / "again.json").rates(65)["rate"].tolist() == pytest.approx(
        [*rates(65), rates(65)[2]]
    )
    assert SICKNESS.with_coefficients({"transitions.sick -> dead.background.level": 0.1}).rates(0)["rate"][3] > 0.1
    split = models.compartments().to_dict()
    for move in split["transitions"].values():
        move |= {"rate": move["rate"] / 4, "background": {"level": move["rate"] * 3 / 4, "theta": move["theta"]}}
    panel = models.compartments().simulate(40, seed=1)
    assert models.load(split).simulate(40, seed=1)["state"].tolist() == panel["state"].tolist()
    assert estimation.score(models.load(split), panel) == pytest.approx(estimation.score(models.compartments(), panel))


def test_a_model_without_a_chain_refuses_moves():
    with pytest.raises(sdp.InputError, match="need a model of kind 'multistate'"):
        worth(
            sdp.example_model("synthetic-men").life_table(65),
            in_state={sdp.example_model("synthetic-men").classes[0]: 1},
            waiting_period=0.5,
        )
