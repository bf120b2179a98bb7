import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom

import estimation
import sdp
from sdp import CashFlow, Scenario
from sdp.portfolio import totals
from tests import models
from tests.sdp.actuarial.test_states import COVER, SICKNESS
from tests.sdp.actuarial.test_tables import TABLE, Q

RATES = estimation.read_rates(TABLE)
OWN = [
    CashFlow(name="pension", rate={0: 1, 72.5: 2}, from_age=65, payments="monthly", arrears=True, growth=0.02),
    CashFlow(name="falling", on_death={0: 2, 68: 1}, rate=-0.01),
]
PRODUCTS = [
    f"{kind}_{way}" for kind in ("annuity", "insurance", "endowment") for way in ("continuous", "yearly", "monthly")
]


def book_of(size, seed=0):
    random, products = np.random.default_rng(seed), np.resize([*PRODUCTS, "pure_endowment", "pension", "falling"], size)
    ages = (
        random.uniform(40, 66, size).round(2)
        // np.where(np.arange(size) % 5, 0.01, 1)
        * np.where(np.arange(size) % 5, 0.01, 1)
    )
    limited = ["endowment" in name or lot for name, lot in zip(products, random.random(size) < 0.5, strict=True)]
    ends = np.where(limited, random.choice([70, 80.5], size), np.nan)
    amounts = random.integers(1, 100, size) * 1000
    return pd.DataFrame(
        {"id": [f"P{k}" for k in range(size)], "age": ages, "product": products, "amount": amounts, "to_age": ends}
    )


def valued(model, book, interest=0.04, **options):
    return sdp.value_portfolio(model, estimation.read_policies(book, model), interest, cash_flows=OWN, **options)


def assert_as_one_by_one(monkeypatch, model, book, tolerance, **options):
    quick = valued(model, book, **options)
    monkeypatch.setattr(totals, "_quick", lambda _, book: np.zeros(len(book.ids), dtype=bool))
    slow = valued(model, book, **options)
    pd.testing.assert_frame_equal(quick.values(), slow.values(), rtol=tolerance)
    pd.testing.assert_frame_equal(quick.cash_flows()[:40], slow.cash_flows()[:40], rtol=10 * tolerance)
    summaries = [one.summary().filter(regex="value|change|sd|duration|error") for one in (quick, slow)]
    pd.testing.assert_frame_equal(*summaries, rtol=2e-3)


def test_on_a_table_policies_together_are_as_one_by_one(monkeypatch):
    book = book_of(48).assign(from_age=lambda own: np.where(own.index % 7, np.nan, 67.3))
    options = {
        "interest": {0.5: 0.02, 10: 0.04},
        "scenarios": [Scenario(name="less", reduce={"all": 0.2}, start_age=55)],
    }
    assert_as_one_by_one(monkeypatch, RATES, book, 1e-5, **options)


@pytest.mark.slow
def test_on_a_fitted_model_policies_together_are_as_one_by_one(monkeypatch):
    model = sdp.example_model()
    book = book_of(12).assign(pulse_pressure=np.linspace(35, 80, 12), diastolic=[np.nan, 70, 95] * 4)
    scenario = Scenario(name="lower", shift={"diastolic": -5}, sustained=True, share=0.6, phase_in=0.25)
    assert_as_one_by_one(monkeypatch, model, book, 3e-5, scenarios=[scenario])


def test_a_policy_has_the_value_of_its_persons_own_model():
    content = models.with_curves(models.two_factors()) | {"covariates": {"sex": {"levels": ["f", "m"]}}}
    content["entry"]["effects"], content["causes"]["heart"]["effects"] = [[4], [9]], [0.5]
    model = models.load(content | {"transforms": {"weight": "sqrt"}})
    book = book_of(3).assign(
        product="annuity_yearly",
        to_age=np.nan,
        sex=["f", "M", "m"],
        pressure=[120, 160, 140],
        weight=[6000, 7000, np.nan],
    )
    scenario = Scenario(name="lighter", shift_percent={"weight": -10}, set={"sex": "f"})
    found = valued(model, book, scenarios=[scenario]).values()
    for k, row in book.iterrows():
        own = estimation.personal_model(model, book, row["id"])
        for column, table in [
            ("value", own.life_table(row["age"])),
            ("value_lighter", own.life_table(row["age"], scenario)),
        ]:
            assert found[column][k] == pytest.approx(
                row["amount"] * sdp.value(table, 0.04)["annuity_yearly"][0], rel=1e-5
            )


def test_one_years_cover_has_a_binomial_total():
    for size in (40, 5000):
        book = pd.DataFrame({"id": range(size), "age": 80, "product": "insurance_yearly", "amount": 1000, "to_age": 81})
        portfolio, deaths = valued(RATES, book, 0.0), binom(size, Q[60])
        row = portfolio.summary().iloc[0]
        assert row[["value", "sd", "duration"]].tolist() == pytest.approx(
            [1000 * deaths.mean(), 1000 * deaths.std(), 1]
        )
        found = row[["percentile_0.5", "percentile_50", "percentile_99.5"]].tolist()
        assert found == pytest.approx(1000 * deaths.ppf([0.005, 0.5, 0.995]), abs=20 if size < 100 else 600)
        assert portfolio.cash_flows()["expected"].tolist() == pytest.approx([0, 1000 * deaths.mean()])


def test_percentiles_and_cash_flows_are_those_of_simulated_lives():
    random = np.random.default_rng(1)
    book = pd.DataFrame(
        {"id": range(400), "age": random.integers(50, 80, 400), "amount": random.lognormal(0, 1.2, 400)}
    )
    portfolio = valued(RATES, book.assign(product=["annuity_yearly", "insurance_yearly"] * 200))
    total = 0
    for k, (age, amount) in enumerate(zip(book["age"], book["amount"], strict=True)):
        discount = 1.04 ** -(1.0 + np.searchsorted(1 - np.cumprod(1 - Q[age - 20 :]), random.random(40_000)))
        total += amount * (discount if k % 2 else (1 - discount) * 26)
    row, flows = portfolio.summary().iloc[0], portfolio.cash_flows()
    found = row.filter(like="percentile").tolist()
    assert found == pytest.approx(np.percentile(total, totals.PERCENTILES), abs=0.08 * total.std())
    assert row["sd"] == pytest.approx(total.std(), rel=0.01)
    worth = flows["expected"] * 1.04 ** -flows["year"].astype(float)
    assert [worth.sum(), worth @ flows["year"] / worth.sum()] == pytest.approx(row[["value", "duration"]].tolist())


def test_states_selection_and_generations():
    book = pd.DataFrame({"id": [1, 2], "age": 65, "product": "cash flow", "amount": 2, "state": ["healthy", "sick"]})
    found = sdp.value_portfolio(SICKNESS, estimation.read_policies(book, SICKNESS), 0.05, cash_flows=[COVER])
    each = [
        sdp.present_values(SICKNESS.starting_in(state).life_table(65), [COVER], 0.05).iloc[0] for state in book["state"]
    ]
    assert found.values()["value"].tolist() == pytest.approx([2 * row["value"] for row in each])
    assert found.summary()["sd"][0] == pytest.approx(2 * np.hypot(*(row["sd"] for row in each)))
    select = sdp.load_model(RATES.to_dict() | {"select": {"60": [0.001, 0.002, 0.003], "62": [0.001]}})
    book = pd.DataFrame(
        {
            "id": [1, 2],
            "age": [76, 62],
            "product": "annuity_yearly",
            "amount": 1,
            "start_age": [60, None],
            "born": [1950, 1964],
        }
    )
    tables = [select.improved(0.02, 2012, born).life_table(start) for born, start in [(1950, 60), (1964, 62)]]
    each = [sdp.value(table, 0.04, age=age)["annuity_yearly"][0] for table, age in zip(tables, (76, 62), strict=True)]
    assert valued(select, book, improvement=(0.02, 2012)).values()["value"].tolist() == pytest.approx(each)


@pytest.mark.parametrize(
    ("column", "cell", "words"),
    [
        ("age", "old", "age"),
        ("age", -3, "age"),
        ("age", 10, "run from 20"),
        ("age", 125, "125"),
        ("amount", None, "amount"),
        ("product", "anuity_yearly", "annuity_yearly"),
        ("product", "endowment_yearly", "to_age"),
        ("to_age", 30, "ends at age 30"),
        ("id", "P0", "twice"),
    ],
)
def test_a_bad_row_is_refused_with_its_id(run, column, cell, words):
    book = book_of(4).assign(to_age=None).astype(object)
    book.loc[2, column] = cell
    book.to_csv("book.csv", index=False)
    TABLE.to_csv("table.csv", index=False)
    run("portfolio", "table.csv", "book.csv", "--interest", 0.04, "--out", "run").refused(
        "book.csv", book["id"][2], words
    )


def test_the_command_writes_values_cash_flows_and_a_study_file(run):
    book_of(9).to_csv("book.csv", index=False)
    TABLE.to_csv("table.csv", index=False)
    assert run("portfolio", "table.csv", "book.csv", "--interest", "4%", "--out", "run").status == 0
    assert run("run", "run/study.toml", "--out", "again").status == 0
    pd.testing.assert_frame_equal(pd.read_csv("again/values.csv"), valued(RATES, book_of(9)).values())
    assert list(pd.read_csv("run/cash_flows.csv")) == ["year", "expected"]


def test_what_the_values_cannot_take_into_account_is_said():
    book = pd.DataFrame({"id": [1, 2], "age": 60, "product": "annuity_yearly", "amount": [5, -5], "term": 10})
    with pytest.warns(sdp.ResultWarning) as caught:
        portfolio = valued(RATES, book)
    assert all(
        words in " ".join(str(one.message) for one in caught) for words in ("'term' is not used", "another life")
    )
    assert np.isnan(portfolio.summary()["duration"][0])
    weights = CashFlow(name="health", rate=0.8, quality=True)
    with pytest.raises(sdp.InputError, match="'quality'"):
        sdp.value_portfolio(
            RATES, estimation.read_policies(book.assign(product="health"), RATES), 0, cash_flows=[weights]
        )
