"""What the data chose for a Gaussian fit, in words."""

import re
from collections.abc import Mapping

from estimation import Fit
from sdp import GaussianModel
from sdp.base.origin import ChosenTerms
from sdp.errors import counted, listing
from sdp.facade import inner
from sdp.tables.clock import CLOCKS

_SCALES = {"log": "logarithm", "sqrt": "square root"}
_CURVES = {
    r"curves\.entry_mean\[(.*),\d\]": "the mean of '{}' at entry",
    r"curves\.entry_log_sd\[(.*),\d\]": "the SD of '{}' at entry",
    r"curves\.drift\[(.*),\d\]|dynamics\.age_slope\[(.*)\]": "the drift of '{}'",
    r"curves\.noise_log_sd\[(.*),\d\]": "the noise of '{}'",
    r"causes\.(.*)\.curve\[\d\]": "the hazard of '{}'",
}


def sentences(fit: Fit[GaussianModel]) -> list[str]:
    said, model = [], inner(fit.model)
    if tried := fit.details.get("hazards_tried"):
        each = " and ".join(
            f"{one['aic']:,.1f} for the {one['hazard']}" + " (not converged)" * (not one["converged"]) for one in tried
        )
        said.append(f"The data chose the {model.layout.hazard} hazard. The AIC, of which less is better, is {each}.")
    if (chosen := fit.details.get("chosen")) is None:
        return said
    if chosen["transforms"]:
        by_scale = {scale: [f for f, its in chosen["transforms"].items() if its == scale] for scale in _SCALES}
        scales = ", and ".join(f"the {_SCALES[scale]} of {listing(fs, 30)}" for scale, fs in by_scale.items() if fs)
        said.append(f"The data chose to model {scales}. Life tables are in the data's own units.")
    if model.origin and model.origin.hazard_terms:
        said.append(_curvature(model.origin.hazard_terms))
    curves = [
        words.format(found[found.lastindex or 0])
        for name in chosen["curves"]
        for pattern, words in _CURVES.items()
        if (found := re.fullmatch(pattern, name, re.DOTALL))
    ]
    each = ", ".join(f"{curve} ({counted(curves.count(curve), 'term')})" for curve in dict.fromkeys(curves))
    said.append(
        f"The data chose {'these' if curves else 'no'} curves in {CLOCKS[model.clock].noun}{': ' * bool(curves)}{each}."
    )
    if chosen["calendar"]:
        said.append(
            "Measurements changed from one examination to the next, at all ages alike. That is taken to be calendar "
            f"time and not aging, and is taken off {listing(chosen['calendar'], 30)}. Life tables are therefore for "
            "the time at which people entered."
        )
    return said


def _curvature(by_cause: Mapping[str, ChosenTerms]) -> str:
    additions = []
    for cause, terms in by_cause.items():
        added = [
            *["a floor"] * terms.floor,
            *[f"a bowl (a U-shaped term) in {'each of ' * (len(terms.bowls) > 1)}{listing(terms.bowls)}"]
            * bool(terms.bowls),
            *[counted(terms.scores - 1, "more squared score")] * (terms.scores > 1),
        ]
        additions.append(f"For '{cause}' they chose {' and '.join(added) or 'no more'}.")
    return (
        "Each hazard starts as the square of one linear score of the factors, and the data choose any further "
        f"curvature. {' '.join(additions)} Intervals allow for curvature that the data neither show nor exclude."
    )
