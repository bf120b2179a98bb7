"""The log-likelihood of any model on its sort of data."""

import importlib
from typing import Any

from estimation.inputs import cohort_for, survey_for
from sdp.errors import InputError
from sdp.model import Model

_MODULES = {"gaussian": "gaussian.likelihood", "gom": "fuzzy.gom", "fuzzy": "fuzzy.fit", "multistate": "multistate.fit"}


def score(model: Model, data: Any, **options: Any) -> float:
    """The log-likelihood of `model` on a cohort, a panel or a survey, with all constants, in the data's units.

    `data` may be a DataFrame or a file. It is then read as the model's own data were, and by any `options`.
    """
    if getattr(model, "kind", None) not in _MODULES:
        raise InputError(f"A {type(model).__name__} has no likelihood. Give a model of kind {', '.join(_MODULES)}.")
    data = (survey_for if model.kind == "gom" else cohort_for)(model, data, options)
    return importlib.import_module(f"estimation.{_MODULES[model.kind]}").score(model, data)
