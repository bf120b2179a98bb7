import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad

import estimation
import sdp
from tests.models import MOVES, compartments

COLUMNS = {"entry": "e", "last_well": "l", "first_ill": "r", "ill": "dementia", "exit_age": "t", "died": "death"}
FLAGS = [part for key, name in COLUMNS.items() for part in (f"--{key.replace('_', '-')}", name)]
RATES = {move: own for move, own in MOVES.items() if move != "ill -> well"}
AT_ONSET, HALF_LIFE = 1.2, 1.5


def truth(at_onset=AT_ONSET):
    content = compartments(RATES).to_dict() | ({"half_life": HALF_LIFE} if at_onset else {})
    content["transitions"]["ill -> dead"]["at_onset"] = at_onset
    return sdp.load_model(content)


def rate(move, age, onset=None):
    level, theta = RATES[move]
    return level * np.exp(theta * (age - 75) + (0 if onset is None else AT_ONSET * 2 ** ((onset - age) / HALF_LIFE)))


def well(start, end):
    return np.exp(-quad(lambda age: rate("well -> ill", age) + rate("well -> dead", age), start, end)[0])


def ill(onset, end):
    return np.exp(-quad(lambda age: rate("ill -> dead", age, onset), onset, end)[0])


def people(model, size, seed):
    visits = model.simulate(size, seed=seed, follow_up=11, visit_interval=2.5)
    by_state = {state: rows.groupby("id")["age"] for state, rows in visits.groupby("state")}
    first = visits.groupby("id").first()
    table = pd.DataFrame(
        {"e": first["age"], "l": by_state["well"].max(), "r": by_state["ill"].min(), "t": first["exit_age"]}
    )
    return table.assign(dementia=1 * table["r"].notna(), death=1 * (first["cause"] == "dead")).reset_index(drop=True)


def test_paquid(run, shared):
    assert run("fit", "illness-death", shared / "data/paq1000.txt", *FLAGS, "--out", "run").status == 0
    assert json.loads(Path("run/fit.json").read_text())["log_likelihood"] == pytest.approx(-3075.695, abs=1e-3)
    model = sdp.load_model("run/model.json")
    assert model.rates(80)["rate"].tolist() == pytest.approx([0.02826, 0.03912, 0.1597], abs=1e-5)
    assert model.summary()["estimate"][1::2].tolist() == pytest.approx([0.1152, 0.0948, 0.0563], abs=1e-4)
    assert estimation.score(model, shared / "data/paq1000.txt") == pytest.approx(-3075.695, abs=1e-3)


def test_the_likelihood_is_scipys_integral_with_known_onsets_too():
    table, total = people(truth(), 40, 1), 0
    table["l"] = table["l"].mask((table["dementia"] == 1) & (table.index % 2 == 0), table["r"])
    for e, last, first, end, found, died in table.itertuples(index=False):

        def through(u, e=e, end=end, died=died):
            return well(e, u) * rate("well -> ill", u) * ill(u, end) * rate("ill -> dead", end, u) ** died

        chance = through(first) if last == first else quad(through, last, first if found else end)[0]
        total += np.log(chance + (not found) * well(e, end) * rate("well -> dead", end) ** died)
    assert estimation.score(truth(), estimation.read_illness_death(table, **COLUMNS)) == pytest.approx(total, abs=1e-5)


def test_the_integral_and_the_forward_recursion_agree_with_some_ill_on_entry():
    table = people(truth(0), 200, 2)
    table.loc[:9, ["l", "r", "dementia"]] = np.column_stack([np.full(10, np.nan), table["e"][:10], np.ones(10)])
    cohort = estimation.read_illness_death(table, **COLUMNS)
    visits = cohort.to_frame().assign(state=lambda own: np.where(own["ill"], "ill", "well"))
    assert estimation.score(truth(0), cohort) == pytest.approx(estimation.score(truth(0), visits), abs=1e-4)
    with pytest.raises(sdp.InputError, match="ill on entry"):
        estimation.fit_illness_death(cohort, since_onset=1)


def test_years_ill_and_the_lifetime_risk_are_scipys():
    def over_onsets(amount):
        return quad(lambda u: well(70, u) * rate("well -> ill", u) * amount(u), 70, 120, epsrel=1e-5)[0]

    years = over_onsets(lambda u: quad(lambda end: ill(u, end), u, 135, epsrel=1e-5)[0])
    assert truth().life_table(70).to_frame()["ex_ill"][0] == pytest.approx(years, rel=2e-3)
    assert truth().lifetime_risks(70)["risk"].tolist() == pytest.approx([over_onsets(lambda _: 1)], rel=1e-4)


def test_the_command_finds_the_effect_of_an_onset_and_gives_results_by_covariates(run):
    people(truth(), 3000, 3).assign(sex=lambda own: np.where(own.index % 2, "f", "m")).to_csv("people.csv", index=False)
    outcome = run(
        "fit", "illness-death", "people.csv", *FLAGS, "--since-onset", HALF_LIFE, "--covariates", "sex", "--out", "run"
    )
    assert outcome.status == 0 and json.loads(Path("run/fit.json").read_text())["departures"] == []
    found = pd.read_csv("run/parameters.csv").set_index("parameter").loc["transitions.ill -> dead.at_onset"]
    assert abs(found["estimate"] - AT_ONSET) < 3 * found["standard_error"] < 2
    rows, goal = pd.read_csv("run/expectancies.csv"), truth().lifetime_risks(65)["risk"][0]
    assert (
        len(rows) == 2
        and (
            (rows["lifetime_risk_ill"] - goal).abs() < rows["lifetime_risk_ill_upper"] - rows["lifetime_risk_ill_lower"]
        ).all()
    )


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        ({"dementia": None}, "'dementia' is empty"),
        ({"dementia": 1, "r": None}, "'r' is empty"),
        ({"l": None}, "'l' is empty"),
        ({"l": 60}, "'e' comes after 'l'"),
        ({"dementia": 1, "r": 129}, "'r' comes after 't'"),
        ({"death": None}, "death"),
    ],
)
def test_a_bad_row_is_named(run, cells, words):
    table = people(truth(0), 50, 4).astype(object)
    table.loc[7, list(cells)] = list(cells.values())
    table.to_csv("people.csv", index=False)
    run("fit", "illness-death", "people.csv", *FLAGS, "--out", "run").refused("people.csv", "line 9", words)
