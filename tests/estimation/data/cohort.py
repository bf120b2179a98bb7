"""A small synthetic cohort, and the same people with a fault put in."""

import numpy as np
import pandas as pd

import estimation

_RANDOM = np.random.default_rng(7)
_ENTRY, _YEARS = _RANDOM.uniform(45, 70, 40).round(1), _RANDOM.uniform(3, 9, 40).round(1)
#: 24 survivors, 8 deaths from cvd and 8 from other causes, each with two visits.
CLEAN = pd.DataFrame(
    {
        "id": np.repeat(np.arange(1, 41), 2),
        "age": (np.repeat(_ENTRY, 2) + np.tile([0, 2], 40)).round(1),
        "sbp": _RANDOM.normal(135, 14, 80).round(),
        "exit_age": np.repeat(_ENTRY + _YEARS, 2).round(1),
        "cause": np.repeat(np.tile(["censored", "censored", "cvd", "other", "censored"], 8), 2).astype(object),
    }
)
DEATHS = {"cvd": 8, "other": 8}
DIED = CLEAN["cause"] != "censored"


def coded(alive, cvd, other, **people):
    """The cohort with other labels for its outcomes, and with those of single people, as in p1="lost"."""
    cause = pd.Series([{"censored": alive, "cvd": cvd, "other": other}[one] for one in CLEAN["cause"]], dtype=object)
    for person, label in people.items():
        cause[CLEAN["id"] == int(person[1:])] = label
    return CLEAN.assign(cause=cause)


def read(data, **options):
    return estimation.read_cohort(data, ["sbp"], **options)


def assert_clean(data, twin=CLEAN, **options):
    pd.testing.assert_frame_equal(read(data, **options).to_frame(), read(twin).to_frame())
