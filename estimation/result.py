"""The one result of a fit, whatever the model."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

import pandas as pd

from sdp.errors import warn
from sdp.model import Model

M = TypeVar("M", bound=Model, covariant=True)


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Generic[M]):
    """A fitted `model`, and the verdict on it."""

    model: M
    data: Any  #: what it was fitted to, such as a `Cohort`
    converged: bool
    message: str  #: the verdict in a sentence; after a failure, with the remedy
    parameters: int  #: how many were estimated
    # A fit to a table of rates has none of these three.
    log_likelihood: float | None = None
    people: int | None = None
    deaths: int | None = None
    notes: tuple[str, ...] = ()  #: what was changed, left out or looks odd
    details: Mapping[str, Any] = field(default_factory=dict)  #: the method, and figures about the search

    def __repr__(self) -> str:
        verdict = "converged" if self.converged else "NOT CONVERGED"
        value = "" if self.log_likelihood is None else f", log-likelihood {self.log_likelihood:.3f}"
        return f"<Fit of {self.model!r}: {verdict}{value}>"

    def summary(self) -> pd.DataFrame:
        """One row a parameter, in the data's units, with its standard error and 95 % limits."""
        return self.model.summary()

    def to_dict(self) -> dict[str, Any]:
        """The content of `fit.json`."""
        content = {
            "converged": self.converged,
            "message": self.message,
            "log_likelihood": self.log_likelihood,
            "parameters": self.parameters,
            "people": self.people,
            "deaths": self.deaths,
            **self.details,
            "notes": list(self.notes),
        }
        content = {key: value for key, value in content.items() if value is not None}
        return {k: None if isinstance(v, float) and not math.isfinite(v) else v for k, v in content.items()}

    def _announced(self, known: tuple[str, ...] = ()) -> "Fit[M]":
        """Itself, after a warning of a failure and of each note that is not `known` already."""
        for note in self.notes:
            if note not in known:
                warn(note)
        if not self.converged:
            warn(self.message)
        return self


def verdict(failure: str, remedy: str, steps: int) -> str:
    """The `message` of a fit; `failure` is empty if it converged."""
    if failure:
        return f"The fit did not converge: {failure}. {remedy}"
    return f"The fit converged in {steps:,} steps."
