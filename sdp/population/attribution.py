"""Rates for each class of a risk factor from published figures, and the share of cases that it accounts for."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import expit, logit

from sdp.base.states import shares_of
from sdp.errors import InputError, position, require_number


def rates_by_class(
    overall: float,
    prevalence: Mapping[str, float],
    *,
    relative_risks: Mapping[str, float] | None = None,
    odds_ratios: Mapping[str, float] | None = None,
) -> pd.DataFrame:
    """Split an `overall` incidence or death rate among the classes whose shares are `prevalence`.

    Give their `relative_risks` or, if `overall` is a chance, their `odds_ratios`; a class without one has 1. Each
    `class` gets its `rate`, its `relative_risk`, and its `attributable_fraction`: the share of all cases that would go
    if it had a ratio of 1. Those fractions add up to that of the whole factor.
    """
    if (relative_risks is None) == (odds_ratios is None):
        raise InputError("Give either `relative_risks` or `odds_ratios`.")
    names, given = list(prevalence), relative_risks or odds_ratios or {}
    for name in given:
        position(name, names, "class")
    shares = shares_of(prevalence, names)
    ratios = np.array([require_number(f"The ratio of '{name}'", given.get(name, 1), 1e-9) for name in names])
    if odds_ratios is None:
        base = require_number("The overall rate", overall, 1e-300) / (shares @ ratios)
    else:
        chance = require_number("With odds ratios, the overall chance", overall, 1e-15, 1 - 1e-15)
        odds = brentq(lambda x: shares @ expit(x + np.log(ratios)) - chance, *(logit(chance) + np.array([-50, 50])))
        base, ratios = expit(odds), expit(odds + np.log(ratios)) / expit(odds)
    columns = {
        "rate": base * ratios,
        "relative_risk": ratios,
        "attributable_fraction": shares * (ratios - 1) / (shares @ ratios),
    }
    return pd.DataFrame({"class": names, "prevalence": shares, **columns})
