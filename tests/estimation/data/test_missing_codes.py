"""Codes for "missing" among measurements, answers and states."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import estimation
import sdp
from estimation.data.values.missing_codes import measurement_codes
from sdp.facade import inner
from tests.estimation.data.cohort import CLEAN, assert_clean, read

GAPS = [3, 17, 30, 44, 61]


@pytest.mark.parametrize("codes", [[996, 999], [0], [-1], [555], [300], [0, 9999], [999.9]])
def test_a_code_among_measurements_is_named(codes):
    table = CLEAN.copy()
    table.loc[GAPS, "sbp"] = np.resize(codes, 5)
    with pytest.warns(sdp.ResultWarning, match=f"'sbp' is {','.join(map(str, codes))} in 5 of the rows"):
        read(table)
    assert_clean(table, CLEAN.assign(sbp=CLEAN["sbp"].drop(GAPS)), missing=codes)
    assert read(table, valid=codes).notes == ()


@given(st.integers(0, 1000), st.sampled_from([100, 5000]))
def test_ordinary_measurements_raise_no_alarm(seed, size):
    random = np.random.default_rng(seed)
    cigarettes = random.choice([0, 0, 0, 0, 1, 3, 5, 10, 15, 20, 20, 30, 40, 60], size).astype(float)
    for values in (random.normal(135, 20, size).round(), random.lognormal(4.4, 0.3, size).round(), cigarettes):
        assert measurement_codes("x", values) == []


def answers(scale, code):
    table = pd.DataFrame(np.resize(np.array(scale, dtype=object), (60, 2)), columns=["a", "b"]).assign(b=[0, 1] * 30)
    return table.assign(a=[*(scale * 30)[:58], code, code])


@pytest.mark.parametrize(
    ("scale", "code"),
    [
        ([0, 1], -9),
        ([0, 1], 9),
        ([1, 2, 3], 88),
        ([1, 5], 8),
        ([1, 2], 255),
        ([0, 1], "weigert"),
        (["no", "yes"], "Refused"),
    ],
)
def test_a_code_is_no_answer(scale, code):
    with pytest.raises(sdp.InputError, match=f"row 58: column 'a' holds '{code}'.*`missing`"):
        estimation.read_survey(answers(scale, code), ["a", "b"])
    assert len(inner(estimation.read_survey(answers(scale, code), ["a", "b"], missing=code)).answers()["a"]) == len(
        scale
    )
    assert (
        len(inner(estimation.read_survey(answers(scale, code), ["a", "b"], valid=code)).answers()["a"])
        == len(scale) + 1
    )


@pytest.mark.parametrize(
    "scale", [[0, 5, 10, 15], [-2, -1, 0, 1, 2], [1, 3, 5, 7, 9], list(range(10)), ["none", "some"]]
)
def test_a_whole_scale_needs_no_help(scale):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert len(inner(estimation.read_survey(answers(scale, scale[0]), ["a", "b"])).answers()["a"]) == len(scale)


def test_a_code_is_no_state():
    panel = CLEAN.assign(state=np.where(CLEAN.index == 7, -9, 1 + CLEAN.index % 2))
    with pytest.raises(sdp.InputError, match="row 7: column 'state' holds '-9'"):
        estimation.read_panel(panel, state="state")
    assert estimation.read_panel(panel, state="state", missing=-9).factors == ("1", "2")
    rows = panel[["id", "age"]].assign(state=[1, 2, 1, 99] * 20)
    assert estimation.read_panel(rows, state="state", dead=99).deaths == {"99": 20}
