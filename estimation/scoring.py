"""The log-likelihood of any model on its sort of data."""

import importlib
from typing import Any

from sdp.errors import InputError
from sdp.model import Model

_MODULES = {"gaussian": "gaussian.likelihood", "gom": "fuzzy.gom", "fuzzy": "fuzzy.fit", "multistate": "multistate.fit"}


def score(model: Model, data: Any) -> float:
    """The log-likelihood of `model` on a cohort, a panel or a survey, with all constants, in the data's units."""
    if getattr(model, "kind", None) not in _MODULES:
        raise InputError(f"A {type(model).__name__} has no likelihood. Give a model of kind {', '.join(_MODULES)}.")
    return importlib.import_module(f"estimation.{_MODULES[model.kind]}").score(model, data)
