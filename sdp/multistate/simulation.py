"""Synthetic panels of states."""

import numpy as np
import pandas as pd

from sdp._numerics.arrays import Floats, Integers
from sdp.base.follow_up import FollowUp
from sdp.base.state_histories import Rules, histories, pick
from sdp.multistate.compartments import Compartments
from sdp.multistate.onsets import ratio_after
from sdp.tables.clock import CLOCKS


def simulate_panel(model: Compartments, study: FollowUp) -> pd.DataFrame:
    (sources, targets), random = model.ends, np.random.default_rng(study.seed)
    rates = model.rates(model.coefficients[..., None])
    to = np.eye(len(model.states) + len(model.causes))[targets]
    at_onset, tick = model.coefficients[:, -1] * bool(model.half_life), Rules._field_defaults["tick"]

    def leaving(ages: Floats, state: Integers, since: Floats) -> Floats:
        ratios = ratio_after(since + tick / 2, at_onset, model.half_life or 1)
        return (rates.at(ages)[..., 0] * ratios * (sources == state[:, None])) @ to

    # The one "factor" is the time spent in the state whose rates depend on that.
    rules = Rules(
        model.states,
        model.causes,
        ["since"],
        shares=lambda ages: model.shares(ages)[..., 0],
        rates=leaving,
        entered=lambda ages, *_: np.zeros((len(ages), 1)),
        moved=lambda _, state, since, years, __: since + (years * np.isin(state, sources[at_onset != 0]))[:, None],
    )
    table = histories(rules, study, random).query("visit").drop(columns=["visit", "since"]).reset_index(drop=True)
    later = table["id"].duplicated()
    missing = later & (random.random(len(table)) < study.missing_share)
    if model.misread:
        recorded = pick(model.recording()[pd.Index(model.states).get_indexer(pd.Index(table["state"]))], random)
        table = table.assign(state=table["state"].mask(later, np.array(model.states)[recorded]), sure=1 * ~later)
    return table.assign(state=table["state"].mask(missing)).rename(columns=CLOCKS[model.clock].renamed)
