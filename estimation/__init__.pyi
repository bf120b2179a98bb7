from .data.cohort import Cohort
from .data.read_cohort import read_cohort
from .gaussian.diagnostics import Diagnostics, diagnose
from .gaussian.fit import fit_gaussian
from .gaussian.likelihood import score
from .gaussian.two_step import fit_two_step
from .result import Fit

__all__ = ["Cohort", "Diagnostics", "Fit", "diagnose", "fit_gaussian", "fit_two_step", "read_cohort", "score"]
