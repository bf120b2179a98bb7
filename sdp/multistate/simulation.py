"""Synthetic panels of states."""

import numpy as np
import pandas as pd

from sdp.base.follow_up import FollowUp
from sdp.base.state_histories import Rules, histories
from sdp.multistate.compartments import Compartments


def simulate_panel(model: Compartments, study: FollowUp) -> pd.DataFrame:
    (sources, targets), random = model.ends, np.random.default_rng(study.seed)
    rates = model.rates(model.coefficients[..., None])
    to = np.eye(len(model.states) + len(model.causes))[targets]
    rules = Rules(
        model.states,
        model.causes,
        (),
        shares=lambda ages: model.shares(ages)[..., 0],
        rates=lambda ages, state, _: (rates.at(ages)[..., 0] * (sources == state[:, None])) @ to,
        entered=lambda ages, *_: np.zeros((len(ages), 0)),
        moved=lambda ages, *_: np.zeros((len(ages), 0)),
    )
    table = histories(rules, study, random).query("visit").drop(columns="visit").reset_index(drop=True)
    return table.assign(
        state=table["state"].mask(table["id"].duplicated() & (random.random(len(table)) < study.missing_share))
    )
