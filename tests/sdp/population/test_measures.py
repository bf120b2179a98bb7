import numpy as np
import pandas as pd
import pytest

import estimation
import sdp
from tests.sdp.population.test_projection import QUIT, study
from tests.sdp.population.test_stages import PROGRESSION, STAGED

GROUPS = pd.DataFrame(
    {
        "sex": ["f"] * 3 + ["m"] * 3,
        "age": ["50-59", "60-69", "70+"] * 2,
        "population": [5000, 3000, 2000, 4000, 2000, 500],
        "mortality": [0.01, 0.02, 0.1, 0.015, 0.04, 0.15],
    }
)


def plain(population, years=1, **keys):
    return sdp.project(
        estimation.read_population({"start_year": 2001, "years": years, "population": population} | keys)[0]
    )


def test_with_constant_rates_expectancies_and_years_lost_are_closed_forms():
    found = plain(GROUPS.assign(mortality=0.04, disability=0.2), 3)
    totals = found.totals()
    assert totals["health_adjusted_ex"].tolist() == pytest.approx([20] * 3)
    assert found.by_age()["health_adjusted_ex"].to_numpy() == pytest.approx(20)
    assert totals["years_lost"].tolist() == pytest.approx((25 * totals["deaths"]).tolist())


def test_health_adjusted_life_expectancy_is_sullivans():
    found = plain(GROUPS[:3].assign(disability=[0, 0.1, 0.5])).totals().iloc[0]
    years = np.array([100 * -np.expm1(-0.1), np.exp(-0.1) * 50 * -np.expm1(-0.2), np.exp(-0.3) * 10])
    assert [found["ex"], found["health_adjusted_ex"]] == pytest.approx([years.sum(), years @ [1, 0.9, 0.5]])


def test_years_lost_are_the_years_that_those_who_die_would_have_lived():
    """Sparing a few of a cohort's deaths adds their years lost to the years that it lives."""
    age = np.arange(60, 111)
    people = pd.DataFrame({"age": age, "population": 1e4 * (age == 60), "mortality": 0.01 * np.exp(0.1 * (age - 60))})
    population, _ = estimation.read_population({"start_year": 2001, "years": 55, "births": 0, "population": people})
    found = sdp.project(population, [sdp.Scenario(mortality={"other": 0.999}, ages=[60, 60])])
    assert found.summary()["life_years_change"][1] == pytest.approx(found.totals()["years_lost"][0] / 1000, rel=1e-4)


def test_standardised_rates_are_the_textbooks_and_ignore_aging():
    standard = GROUPS[["sex", "age"]].assign(population=[1, 2, 3, 4, 5, 6])
    rates = plain(GROUPS, 20, standard_population=standard).totals()["standardised_mortality"]
    assert rates.to_numpy() == pytest.approx(np.average(GROUPS["mortality"], weights=standard["population"]))

    # Both sexes together, in wider groups, with ages that the population lacks and ages within its open group.
    standard = pd.DataFrame({"age": ["0-39", "40-69", "70-84", "85+"], "population": [50, 30, 8, 2]})
    lived = GROUPS["population"] * -np.expm1(-GROUPS["mortality"]) / GROUPS["mortality"]
    old = GROUPS["age"] == "70+"
    young, old = (np.average(GROUPS["mortality"][rows], weights=lived[rows]) for rows in (~old, old))
    found = plain(GROUPS, 20, standard_population=standard)
    assert found.totals()["standardised_mortality"].to_numpy() == pytest.approx((20 * young + 10 * old) / 30)
    assert "aged 50 and over" in found.notes[0]


def test_a_population_that_is_its_own_standard_has_its_crude_rates():
    standard = pd.DataFrame({"age": ["50+"], "population": [1]})
    found = sdp.project(study(years=1, diseases=STAGED, progression=PROGRESSION, standard_population=standard))
    rows, lived = found.diseases(), found.totals()["life_years"][0]
    for rate, count in [("incidence", "new_cases"), ("mortality", "deaths")]:
        assert rows[f"standardised_{rate}"].tolist() == pytest.approx((rows[count] / lived).tolist())
    assert rows["standardised_prevalence"].tolist() == pytest.approx([0.04, 0, 0])
    assert rows["years_lost"].sum() == pytest.approx(found.totals()["years_lost"][0])


def test_only_a_trade_of_money_for_health_has_a_price():
    scenarios = [
        sdp.Scenario(name="trade", cost=5, **QUIT),
        sdp.Scenario(name="saving", cost=-5, **QUIT),
        sdp.Scenario(name="waste", cost=5),
        sdp.Scenario(name="cut", cost=-5, incidence={"a": 2}),
    ]
    table = sdp.project(study({"lower": 3, "upper": 5.3}, 10), scenarios).summary()
    words = ["the same", "dearer and better", "cheaper and better", "dearer", "cheaper and worse"]
    assert table["against_baseline"].tolist() == words
    assert table["cost_per_quality_year"].isna().tolist() == [True, False, True, True, False]
    row = table.iloc[1]
    # The cost is all but exact, so the ratio's limits are those of the gain.
    expected = [row["cost_change"] / row[f"quality_years_change{end}"] for end in ("", "_upper", "_lower")]
    assert row.filter(like="cost_per").tolist() == pytest.approx(expected, rel=2e-3)


PEOPLE = pd.DataFrame(
    {"age": ["50-59", "60+"], "population": 1000, "mortality": 0.05, "migrants": 9, "trend": -0.01, "cost": 3}
)
TABLES = {
    "population": PEOPLE,
    "diseases": STAGED.assign(remission=0.1, disability=[0.2, 0.5, 0.1]),
    "progression": PROGRESSION,
    "transitions": pd.DataFrame([{"factor": "smoking", "from": "current", "to": "never", "probability": 0.1}]),
}


@pytest.mark.parametrize(
    ("table", "column"),
    [
        *(("population", name) for name in ("mortality", "migrants", "trend", "cost")),
        *(("diseases", name) for name in ("incidence", "prevalence", "fatality", "remission", "disability")),
        ("progression", "rate"),
        ("transitions", "probability"),
    ],
)
def test_the_limits_from_a_rate_are_the_results_at_its_limits(table, column):
    def results(frame, **keys):
        found = sdp.project(study(years=5, **TABLES | {table: frame}, **keys), [sdp.Scenario(mortality={"a": 0.5})])
        return found.summary()

    frame = TABLES[table]
    margin = 0.02 * frame[column].abs() * ((frame.index == 0) | (table == "population"))
    limits = {f"{column}_lower": frame[column] - margin, f"{column}_upper": frame[column] + margin}
    found = results(frame.assign(**limits), uncertain_rates=True)
    low, high = (results(frame.assign(**{column: end})) for end in limits.values())
    assert (high["quality_years"] + high["cost"] != low["quality_years"] + low["cost"]).all()
    for name in ("quality_years", "cost", "quality_years_change"):
        width = found[f"{name}_upper"] - found[f"{name}_lower"]
        assert width.tolist() == pytest.approx((high[name] - low[name]).abs().tolist(), rel=2e-3, abs=1e-5)


@pytest.mark.slow
def test_intervals_from_several_inputs_match_a_simulation():
    def results(incidence, rate, ratio, limits=({}, {}, {}), **keys):
        tables = {
            "diseases": STAGED.assign(incidence=[incidence, 0, 0.02], fatality=[0.02, 0.2, 0.05], **limits[0]),
            "progression": PROGRESSION.assign(rate=rate, **limits[1]),
            "population": PEOPLE,
        }
        population = study({"relative_risk": ratio, **limits[2]}, 12, **tables, **keys)
        return sdp.project(population, [sdp.Scenario(**QUIT)]).stages().iloc[-1]

    centre, spread = np.array([0.01, 0.3, 4]), np.exp(1.96 * 0.1)
    limits = [
        {"incidence_lower": [0.01 / spread, None, None], "incidence_upper": [0.01 * spread, None, None]},
        {"rate_lower": 0.3 / spread, "rate_upper": 0.3 * spread},
        {"lower": 4 / spread, "upper": 4 * spread},
    ]
    found = results(*centre, limits, uncertain_rates=True)
    drawn = pd.DataFrame(results(*centre * np.exp(0.1 * z)) for z in np.random.default_rng(0).normal(size=(200, 3)))
    for name in ("patients", "patients_change"):
        assert found[f"{name}_upper"] - found[f"{name}_lower"] == pytest.approx(3.92 * drawn[name].std(), rel=0.15)


def test_limits_count_only_when_the_study_asks():
    people = PEOPLE.assign(mortality_lower=0.04, mortality_upper=0.06)
    found = plain(people)
    assert "deaths_lower" not in found.totals()
    assert "uncertain_rates = true" in found.notes[0]
    found = plain(people.assign(population_lower=1), uncertain_rates=True)
    assert found.totals()["ex_lower"][0] == pytest.approx(20 * np.exp(-0.2), rel=1e-3)
    assert "'population_lower' took no part" in found.notes[0]


@pytest.mark.parametrize(
    ("columns", "keys", "words"),
    [
        ({}, {"uncertain_rates": True}, "no rate has limits"),
        ({"mortality_lower": 0.04}, {"uncertain_rates": True}, "row 0: give either no limits for 'mortality'"),
        ({"mortality_lower": 0.06, "mortality_upper": 0.07}, {"uncertain_rates": True}, "on either side"),
        ({}, {"standard_population": pd.DataFrame({"age": ["0-9"], "population": 1})}, "has nobody"),
        ({}, {"standard_population": pd.DataFrame({"age": ["50+"], "population": -1})}, "holds -1"),
    ],
)
def test_bad_limits_and_standards_are_refused(columns, keys, words):
    with pytest.raises(sdp.InputError, match=words):
        plain(PEOPLE.assign(**columns), **keys)


def test_a_move_that_everyone_makes_may_be_uncertain():
    moves = TABLES["transitions"].assign(probability=1, probability_lower=0.9, probability_upper=1)
    row = sdp.project(study(years=3, transitions=moves, uncertain_rates=True)).summary().iloc[0]
    assert row["deaths_lower"] < row["deaths"] < row["deaths_upper"]
