"""The log-likelihood of any model on its sort of data."""

import importlib
from collections.abc import Callable
from types import ModuleType
from typing import TYPE_CHECKING

from estimation.data.cohorts.cohort import Cohort
from estimation.data.formats.files import Source
from estimation.data.surveys.survey import Survey
from estimation.inputs.remembered import cohort_for, survey_for
from sdp._numerics.arrays import Array
from sdp.errors import InputError
from sdp.facade import inner

if TYPE_CHECKING:
    from sdp import FuzzyModel, GaussianModel, GomModel, JumpModel, MultistateModel
    from sdp.base.coefficients import Coefficients

#: Each kind's module has `score(model, data)`. That of a kind with `coefficients` has `of_vector(model, data)` too.
_MODULES = {
    "gaussian": "gaussian.scoring",
    "gom": "fuzzy.gom",
    "fuzzy": "fuzzy.scoring",
    "multistate": "multistate.scoring",
    "jump": "jumps.scoring",
}


def score(
    model: "GaussianModel | MultistateModel | FuzzyModel | JumpModel | GomModel",
    data: Cohort | Survey | Source,
    **options: object,
) -> float:
    """The log-likelihood of `model` on a cohort, a panel or a survey, with all constants, in the data's units.

    `data` may be a DataFrame or a file. It is then read as the model's own data were, and by any `options`.
    """
    if getattr(model, "kind", None) not in _MODULES:
        raise InputError(f"A {type(model).__name__} has no likelihood. Give a model of kind {', '.join(_MODULES)}.")
    read: Callable[..., Cohort | Survey] = survey_for if model.kind == "gom" else cohort_for
    return _module(model.kind).score(model, inner(read(model, data, options)))


def log_likelihood_function(
    model: "GaussianModel | MultistateModel", cohort: Cohort | Source, **options: object
) -> "Callable[[Coefficients], Array]":
    """The `score` on `cohort` as a pure JAX function of coefficients like `model.coefficients`. It needs float64.

    It works under `jit`, `grad` and `vmap`. Its numerical steps are chosen for `model`, with a wide margin: for
    coefficients whose rates are many times as fast, make the function again from those. Coefficients that are no
    valid model, such as a negative variance, give NaN or a value that means nothing.
    """
    import jax

    from sdp._numerics.precision import float64
    from sdp.base.coefficients import require_coefficients, require_same_form, vector_of

    if getattr(model, "kind", None) not in ("gaussian", "multistate"):
        raise InputError(f"A Gaussian or a multistate model is needed, not a {type(model).__name__}.")
    of_vector = _module(model.kind).of_vector(model, inner(cohort_for(model, cohort, options)))
    total, form = jax.jit(float64(lambda own: of_vector(vector_of(own)))), inner(model.coefficients)

    def log_likelihood(coefficients: "Coefficients") -> Array:
        require_coefficients(coefficients)
        require_same_form(form, coefficients)
        return total(coefficients)

    return log_likelihood


def _module(kind: str) -> ModuleType:
    return importlib.import_module(f"estimation.{_MODULES[kind]}")
