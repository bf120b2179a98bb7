"""Any model set beside its sort of data."""

from typing import overload

from estimation.data.cohorts.cohort import Cohort
from estimation.data.formats.files import Source
from estimation.fuzzy import forecast as of_classes
from estimation.gaussian.checks.diagnostics import Diagnostics
from estimation.gaussian.checks.expectations import Expectations
from estimation.inputs.remembered import cohort_for
from estimation.multistate import forecast as of_states
from estimation.panel_checks.diagnostics import PanelDiagnostics
from sdp import FuzzyModel, GaussianModel, MultistateModel
from sdp.errors import InputError
from sdp.facade import inner

_OF_STATES = (
    "Try `bends`, or a covariate that the model lacks.",
    "The future may depend on more than the present state: try other `transitions`, `misread` or a covariate.",
)
_OF_CLASSES = "Try a higher `age_order`, or a covariate that the model lacks.", "Try more classes, or a covariate."


@overload
def diagnose(model: GaussianModel, cohort: Cohort | Source, **options: object) -> Diagnostics: ...
@overload
def diagnose(model: MultistateModel | FuzzyModel, cohort: Cohort | Source, **options: object) -> PanelDiagnostics: ...
def diagnose(
    model: GaussianModel | MultistateModel | FuzzyModel, cohort: Cohort | Source, **options: object
) -> Diagnostics | PanelDiagnostics:
    """Set a model beside the cohort or the panel that it was fitted to, or beside another.

    `cohort` may be a DataFrame or a file. It is then read as the model's own data were, and by any `options`.
    """
    if not isinstance(model, GaussianModel | MultistateModel | FuzzyModel):
        raise InputError(
            f"A Gaussian, a multistate or a fuzzy model is needed, not a {type(model).__name__}. A fit has its own in "
            "`model`."
        )
    histories = inner(cohort_for(model, cohort, options))
    if isinstance(model, GaussianModel):
        return Diagnostics(Expectations(inner(model), histories))
    if isinstance(model, MultistateModel):
        return PanelDiagnostics(of_states.forecaster_of(inner(model), histories), *_OF_STATES)
    return PanelDiagnostics(of_classes.forecaster_of(inner(model), histories), *_OF_CLASSES)
