"""The forms of the hazard, by their names in a model file."""

from sdp.gaussian.hazards.contract import HazardForm
from sdp.gaussian.hazards.exponential import Exponential
from sdp.gaussian.hazards.quadratic import Quadratic

FORMS: dict[str, type[HazardForm]] = {
    "quadratic": Quadratic,
    "exponential": Exponential,
}
#: The form of a file that names none.
USUAL = "quadratic"
