"""A group is part of its cohort: it shares the reference person and the survey's design."""

import numpy as np
import pandas as pd
import pytest

import estimation
import sdp
from estimation.search.bootstrap import multipliers
from estimation.search.uncertainty import design_variance
from sdp.facade import inner
from tests.models import MOVES, compartments


def test_groups_are_compared_for_one_reference_person(run):
    panel = compartments().simulate(1500, seed=2)
    north = panel["id"] % 2 == 0
    # Smokers are the commoner level in one region only.
    smoker = np.where(panel["id"] // 2 % 10 < np.where(north, 3, 6), "yes", "no")
    panel.assign(region=np.where(north, "north", "south"), smoker=smoker).to_csv("panel.csv", index=False)
    options = "--group", "region", "--covariates", "smoker", "--constant-rates", "--out", "run"
    assert (
        "for someone with smoker=no"
        in run("fit", "multistate", "panel.csv", "--transitions", ",".join(MOVES), *options).err
    )
    assert set(pd.read_csv("run/life_table.csv")["given"]) == {"smoker=no"}


def test_a_groups_variance_counts_the_clusters_in_which_it_has_nobody():
    random = np.random.default_rng(0)
    table = pd.DataFrame({"id": np.arange(240), "age": 50, "x": random.normal(size=240), "exit_age": 60, "cause": "a"})
    table = table.assign(stratum=table["id"] // 12, psu=table["id"] % 3, rare=table["id"] % 12 == 0)
    table = table.assign(id=table["id"] + 1000)
    whole = estimation.read_cohort(table, ["x"], cluster="psu", strata="stratum", group="rare")
    group = whole.groups()["rare=True"]
    scores = inner(group).values.T
    expected = design_variance(inner(whole).design, (table["x"] * table["rare"]).to_numpy()[None])
    assert design_variance(inner(group).design, scores) == pytest.approx(expected) and expected > 1
    totals = [multipliers(inner(group).design, [k]) @ scores[0] for k in range(1500)]
    assert np.var(totals) == pytest.approx(expected.item(), rel=0.12)
    with pytest.raises(sdp.InputError, match="one cluster"):
        estimation.read_cohort(table, ["x"], cluster="psu", group="psu").groups()


def test_labelled_states_keep_the_order_of_their_codes(tmp_path):
    table = pd.DataFrame({"id": [1, 2, 3], "age": 70, "state": [1, 2, 2], "exit_age": 75, "cause": 1})
    table.to_stata(tmp_path / "a.dta", write_index=False, value_labels={"state": {1: "fit", 2: "disabled"}})
    assert estimation.read_panel(tmp_path / "a.dta", state="state").factors == ("fit", "disabled")
