"""The likelihood that suits a panel and a model."""

from estimation.data.cohorts.read_illness_death import is_of_onsets
from estimation.multistate.likelihood.forward import Wiring
from estimation.multistate.likelihood.onsets import OnsetLikelihood
from estimation.multistate.likelihood.segments import Panel
from estimation.multistate.likelihood.total import TOLERANCE, Likelihood, PanelLikelihood
from sdp._numerics.arrays import Floats
from sdp.errors import InputError
from sdp.multistate.compartments import Compartments


def likelihood_of(panel: Panel, model: Compartments, weights: Floats, tolerance: float = TOLERANCE) -> Likelihood:
    if is_of_onsets(panel.cohort):
        return OnsetLikelihood(panel.cohort, model, weights)
    if model.half_life:
        raise InputError("Rates that depend on the time since onset need a file of onsets. Use `read_illness_death`.")
    return PanelLikelihood(panel, Wiring.of(model), weights, tolerance)
