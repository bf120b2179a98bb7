import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import estimation
import sdp


def scored(values, inputs=2, **options):
    table = pd.DataFrame(values).rename(columns=str)
    columns = list(table.columns)
    return estimation.plan_efficiency(
        table.reset_index(), id="index", inputs=columns[:inputs], outputs=columns[inputs:], **options
    )


def test_the_twelve_hospitals(shared, run):
    path = shared / "reference/planning/hospitals.csv"
    command = "plan", "efficiency", path, "--id", "hospital", "--inputs", "doctors,nurses"
    found = run(*command, "--outputs", "outpatients,inpatients").table.set_index("hospital")
    assert found["efficiency"].tolist() == pytest.approx(pd.read_csv(path)["efficiency"].tolist(), abs=5e-4)
    assert found.loc["C", "peers"] == "B (0.9); D (0.1389)"
    variable = run(*command, "--outputs", "outpatients,inpatients", "--variable-returns").table
    assert variable["efficiency"][2] == pytest.approx(0.8958, abs=1e-4)


@settings(max_examples=6)
@given(st.integers(0, 1000), st.booleans())
def test_scores_match_the_multiplier_form_whatever_the_columns_scales(seed, variable):
    random = np.random.default_rng(seed)
    values = random.integers(0, 6, (12, 4)) + np.array([1.0, 0, 0, 0])
    scales = 10.0 ** random.integers(-9, 12, 4)
    found, (x, y) = scored(values * scales, variable_returns=variable), np.hsplit(values, 2)
    free = [(0, None)] * 4 + [(None, None) if variable else (0, 0)]
    best = [
        -linprog([0, 0, *-y[r], -1], np.c_[-x, y, np.ones(12)], np.zeros(12), [[*x[r], 0, 0, 0]], [1], free).fun
        for r in range(12)
    ]
    assert found.efficiency["efficiency"].tolist() == pytest.approx(best, abs=1e-7)
    mixes = np.zeros((12, 4))
    for unit, peer, weight in found.peers.itertuples(index=False):
        assert found.efficiency["efficient"][int(peer)]
        mixes[int(unit)] += weight * values[int(peer)]
    assert found.efficiency.filter(like="target_").to_numpy() / scales == pytest.approx(mixes, abs=1e-5)


def test_a_score_of_1_with_slack_is_not_efficient():
    found = scored([[1, 6, 1], [1, 4, 1], [4, 1, 1], [4, 4, 1]]).efficiency
    assert found["efficiency"].tolist() == pytest.approx([1, 1, 1, 0.625])
    assert found["efficient"].tolist() == [False, True, True, False]
    assert (found["slack_1"].tolist(), found["peers"][0]) == (pytest.approx([2, 0, 0, 0]), "1 (1)")


def test_the_size_of_a_unit_does_not_change_its_score_under_constant_returns():
    random = np.random.default_rng(0)
    values = random.lognormal(0, 0.5, (20, 4))
    small, spread = (scored(values * sizes).efficiency for sizes in (1, 10 ** random.uniform(-5, 5, (20, 1))))
    assert spread["efficiency"].tolist() == pytest.approx(small["efficiency"].tolist(), abs=1e-7)


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ([[1, 2, 3]], "one unit"),
        ([[1, 2, 3], [0, 0, 1]], "no input above 0"),
        ([[1, 2, 0], [2, 1, 0]], "0 for every unit"),
        ([[1, 2, 3], [2, -1, 1]], "0 or more"),
        ([[1, 2, 3], [2, None, 1]], "is empty"),
    ],
)
def test_refusals(values, words):
    with pytest.raises(sdp.InputError, match=words):
        scored(values)
