import io

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sdp

SHARES = {"never": 0.5, "former": 0.2, "current": 0.3}
COMMAND = ("rates-by-class", "--overall", "0.004", "--prevalence", "never=0.7,smoker=0.3")


@given(st.floats(0.1, 20), st.floats(0.1, 20))
def test_excess_rates_and_relative_risks_give_one_table(former, current):
    table = sdp.rates_by_class(0.01, SHARES, relative_risks={"former": former, "current": current})
    excess = dict(zip(SHARES, table["rate"] - table["rate"][0], strict=True))
    pd.testing.assert_frame_equal(sdp.rates_by_class(0.01, SHARES, excess_rates=excess), table)


def test_the_command_splits_a_rate(run):
    table = pd.read_csv(io.StringIO(run(*COMMAND, "--excess-rates", "smoker=0.005").out))
    assert table["rate"].tolist() == pytest.approx([0.0025, 0.0075])
    assert table.iloc[1, 3:].tolist() == pytest.approx([3, 0.375, 0.005])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ((), "Give one of"),
        (("--excess-rates", "smoker=0.001", "--odds-ratios", "smoker=2"), "Give one of"),
        (("--excess-rates", "smoker=5"), "in the units of the overall rate"),
        (("--excess-rates", "smoker=-0.01"), "for the lowest class"),
        (("--relative-risks", "smokr=2"), "Did you mean 'smoker'"),
        (("--relative-risks", "smoker=2", "--prevalence", "smoker=0.3"), "'prevalence' sums to 0.3"),
        (("--relative-risks", "smoker=nan"), "give a number"),
    ],
)
def test_what_cannot_be_split_is_refused(run, options, words):
    run(*COMMAND, *options).refused(words)
