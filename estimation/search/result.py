"""The one result of a fit, whatever the model."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

import numpy as np
import pandas as pd

from estimation.data.cohorts.histories import Histories
from sdp._io.documents import Keys
from sdp._io.notebook import summary_html
from sdp._numerics.arrays import Floats
from sdp.base.model import Model
from sdp.base.origin import Origin
from sdp.errors import counted, warn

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

    def _repr_html_(self) -> str:
        facts = [
            self.people is not None and counted(self.people, "person", "people"),
            self.deaths is not None and counted(self.deaths, "death"),
            counted(self.parameters, "parameter"),
            self.log_likelihood is not None and f"log-likelihood {self.log_likelihood:,.2f}",
            "aic" in self.details and f"AIC {self.details['aic']:,.1f}",
        ]
        outcome = "Converged" if self.converged else "NOT CONVERGED"
        title = f"{outcome}: {type(self.model).__name__} with {', '.join(fact for fact in facts if fact)}"
        warnings = self.notes if self.converged else (self.message, *self.notes)
        footer = "summary() gives this table, and sdp_cli.write_report(fit, folder) the whole report."
        return summary_html(title, self.summary(), footer, warnings)

    def summary(self) -> pd.DataFrame:
        """One row a parameter, in the data's units, with its standard error and 95 % limits."""
        return self.model.summary()

    def to_dict(self) -> Keys:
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


def announced(fit: Fit[M], known: tuple[str, ...] = ()) -> Fit[M]:
    """`fit`, after a warning of a failure and of each note that is not `known` already."""
    for note in fit.notes:
        if note not in known:
            warn(note)
    if not fit.converged:
        warn(fit.message)
    return fit


def origin_of(cohort: Histories, entry_ages: Floats, *, converged: bool) -> Origin:
    """What a model keeps of the cohort that it was fitted to. Its life tables may start among the `entry_ages`."""
    return Origin(
        converged=converged,
        people=cohort.people,
        deaths=sum(cohort.deaths.values()),
        entry_ages=[float(np.min(entry_ages)), float(np.max(entry_ages))],
        last_age=float(cohort.exit_age.max()),
        reading=dict(cohort.reading),
    )


def information_criteria(log_likelihood: float, parameters: float, people: float) -> dict[str, float]:
    return {"aic": 2 * (parameters - log_likelihood), "bic": math.log(people) * parameters - 2 * log_likelihood}


def verdict(failure: str, remedy: str, steps: int) -> str:
    """The `message` of a fit; `failure` is empty if it converged."""
    if failure:
        return f"The fit did not converge: {failure}. {remedy}"
    return f"The fit converged in {counted(steps, 'step')}."
