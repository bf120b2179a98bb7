"""Fits to the same data, side by side: AIC, BIC and the likelihood ratio."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from estimation.search.result import Fit
from sdp._io.documents import Keys
from sdp.errors import InputError, warn


def compare_fits(fits: Mapping[str, Fit | Mapping[str, Any]]) -> pd.DataFrame:
    """One row for each named fit, or content of `fit.json`, in order of AIC.

    A fit that is a special case of another is tested `against` the smallest such, by the `likelihood_ratio`: a low
    `p_value` says that it is too simple. The test is conservative for a rank or a variance. Weighted and penalised
    fits are not tested.
    """
    found = {name: fit.to_dict() if isinstance(fit, Fit) else fit for name, fit in fits.items()}
    if len(found) < 2:
        raise InputError("Give at least two fits to compare.")
    first = next(iter(found))
    for name, fit in found.items():
        if not (isinstance(fit, Mapping) and {"aic", "bic", "data", "form", "estimated"} <= set(fit)):
            raise InputError(f"'{name}' is not one fit by maximum likelihood, so it cannot be compared. Leave it out.")
        if not fit["converged"]:
            raise InputError(f"The fit '{name}' did not converge, so its likelihood means little. Leave it out.")
        if not _same_data(str(fit["data"]), str(found[first]["data"])):
            raise InputError(
                f"'{name}' and '{first}' were fitted to different people, factors or causes, so their likelihoods "
                "cannot be compared. Keep the data the same, and leave a factor out of a cause with `omit`."
            )
    surveyed = any(fit.get("survey") for fit in found.values())
    if surveyed:
        warn("With weights or clusters, AIC and BIC are only a guide, and there is no likelihood-ratio test.")
    rows = []
    for name, fit in found.items():
        row = {"fit": name, **{key: fit[key] for key in ("log_likelihood", "parameters", "aic", "bic")}}
        larger = [other for other in found if not surveyed and _within(fit, found[other])]
        if against := min(larger, key=lambda other: found[other]["parameters"], default=None):
            ratio, spare = (found[against][key] - fit[key] for key in ("log_likelihood", "parameters"))
            if ratio < -0.01:
                warn(f"'{against}' contains '{name}' and yet fits worse, so it stopped at a lower maximum.")
            row |= {"against": against, "likelihood_ratio": 2 * ratio, "p_value": chdtrc(spare, max(2 * ratio, 0))}
        rows.append(row)
    table = pd.DataFrame(rows).sort_values("aic", ignore_index=True)
    for k, key in enumerate(("aic", "bic")):
        table.insert(4 + 2 * k, f"delta_{key}", table[key] - table[key].min())
    return table


def _same_data(one: str, other: str) -> bool:
    """By their fingerprints. That of an older fit may lack the part which tells a blank from a zero."""
    if "." not in one or "." not in other:
        one, other = (re.sub(r"\.[0-9a-f]{8}", "", fingerprint) for fingerprint in (one, other))
    return one == other


def _within(small: Mapping[str, Any], large: Mapping[str, Any]) -> bool:
    own, other = dict(small["form"]), dict(large["form"])
    hazards = [(form.pop("hazard_rank", None) or np.inf, form.pop("hazard_terms", {})) for form in (own, other)]
    nested = own == other and _hazards_within(*hazards) and set(small["estimated"]) <= set(large["estimated"])
    return nested and not own.get("ridge") and small["parameters"] < large["parameters"]


def _hazards_within(small: tuple[float, Keys], large: tuple[float, Keys]) -> bool:
    """Each is the rank of a fit's hazards and, where the data chose them, each cause's terms."""
    (small_rank, small_terms), (large_rank, large_terms) = small, large

    def within(cause: str) -> bool:
        inner = small_terms.get(cause, {"scores": small_rank, "floor": False, "bowls": []})
        outer = large_terms.get(cause, {"scores": large_rank, "floor": False, "bowls": []})
        # A score can stand for any one term that the larger hazard lacks.
        lacking = len(set(inner["bowls"]) - set(outer["bowls"])) + (inner["floor"] > outer["floor"])
        return bool(inner["scores"] + lacking <= outer["scores"])

    return all(map(within, small_terms or large_terms)) if small_terms or large_terms else small_rank <= large_rank
