"""One fit, or one for each group."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from sdp.facade import inner

if TYPE_CHECKING:
    from estimation import Cohort, Fit


def by_group(cohort: "Cohort", fit: Callable[["Cohort"], "Fit"]) -> "tuple[Fit | dict[str, Fit], bool]":
    """What `write_report` takes, and whether every fit converged."""
    if not inner(cohort).design.group[0]:
        return (one := fit(cohort)), one.converged
    fits = {label: fit(group) for label, group in cohort.groups().items()}
    return fits, all(one.converged for one in fits.values())
