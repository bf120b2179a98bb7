from .data.cohort import Cohort
from .data.read_cohort import read_cohort
from .data.read_rates import read_rates, read_yield_curve
from .frailty import fit_frailty
from .gaussian.calibration import calibrate
from .gaussian.diagnostics import Diagnostics, diagnose
from .gaussian.fit import fit_gaussian
from .gaussian.likelihood import score
from .gaussian.relative_risks import fit_relative_risks
from .gaussian.two_step import fit_two_step
from .result import Fit

__all__ = [
    "Cohort",
    "Diagnostics",
    "Fit",
    "calibrate",
    "diagnose",
    "fit_frailty",
    "fit_gaussian",
    "fit_relative_risks",
    "fit_two_step",
    "read_cohort",
    "read_rates",
    "read_yield_curve",
    "score",
]
