"""What the data chose for a Gaussian fit, in words."""

import re

from estimation import Fit
from sdp import GaussianModel
from sdp.errors import counted, listing
from sdp.facade import inner
from sdp.tables.clock import CLOCKS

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
        scales = " and ".join(f"the {scale} of '{factor}'" for factor, scale in chosen["transforms"].items())
        said.append(f"The data chose to model {scales}. Life tables are in the data's own units.")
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
            f"At all ages alike, {listing(chosen['calendar'])} changed from one examination to the next. That is taken "
            "to be calendar time and not aging, so life tables are for the time at which people entered."
        )
    return said
