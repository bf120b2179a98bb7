"""Rates for each class of a risk factor from published figures, and the share of cases that it accounts for."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import expit, logit

from sdp.base.shares import shares as checked_shares
from sdp.errors import InputError, position, require_number


def rates_by_class(
    overall: float,
    prevalence: Mapping[str, float],
    *,
    relative_risks: Mapping[str, float] | None = None,
    odds_ratios: Mapping[str, float] | None = None,
    excess_rates: Mapping[str, float] | None = None,
) -> pd.DataFrame:
    """Split an `overall` incidence or death rate among the classes whose shares are `prevalence`.

    Give their `relative_risks`, their `excess_rates` in the units of `overall` or, if `overall` is a chance, their
    `odds_ratios`. A class without one is the reference. Each `class` gets its `rate`, its `relative_risk`, its
    `excess_rate`, and its `attributable_fraction`: the share of all cases that would go if it had the reference's
    rate. Those fractions add up to that of the whole factor.
    """
    measures = [given for given in (relative_risks, odds_ratios, excess_rates) if given is not None]
    if len(measures) != 1:
        raise InputError("Give one of `relative_risks`, `odds_ratios` and `excess_rates`.")
    names, given = list(prevalence), measures[0]
    for name in given:
        position(name, names, "class")
    shares = checked_shares(
        [require_number(f"The prevalence of '{name}'", prevalence[name]) for name in names], (len(names),), "prevalence"
    )
    overall = require_number("The overall rate", overall, 1e-300)
    if excess_rates is not None:
        excess = np.array([require_number(f"The excess rate of '{name}'", given.get(name, 0)) for name in names])
        base = overall - shares @ excess
        if base <= 0 or (base + excess < 0).any():
            raise InputError(
                f"With an overall rate of {overall:g}, these excess rates leave a rate of {base + min(*excess, 0):g} "
                "for the lowest class. Give them in the units of the overall rate, and for the same people."
            )
        ratios = 1 + excess / base
    else:
        ratios = np.array([require_number(f"The ratio of '{name}'", given.get(name, 1), 1e-9) for name in names])
        base = overall / (shares @ ratios)
    if odds_ratios is not None:
        chance = require_number("With odds ratios, the overall chance", overall, 1e-15, 1 - 1e-15)
        odds = brentq(lambda x: shares @ expit(x + np.log(ratios)) - chance, *(logit(chance) + np.array([-50, 50])))
        base, ratios = expit(odds), expit(odds + np.log(ratios)) / expit(odds)
    columns = {
        "rate": base * ratios,
        "relative_risk": ratios,
        "attributable_fraction": shares * (ratios - 1) / (shares @ ratios),
        "excess_rate": base * (ratios - 1),
    }
    return pd.DataFrame({"class": names, "prevalence": shares, **columns})
