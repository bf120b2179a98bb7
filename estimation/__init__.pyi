from .data.cohort import Cohort
from .data.read_cohort import read_cohort
from .data.read_panel import read_panel
from .data.read_rates import read_rates, read_yield_curve
from .data.survey import Survey, read_survey
from .frailty import fit_frailty
from .fuzzy.fit import fit_fuzzy
from .fuzzy.gom import fit_gom, grades
from .fuzzy.sullivan import sullivan
from .gaussian.calibration import calibrate
from .gaussian.diagnostics import Diagnostics, diagnose
from .gaussian.fit import fit_gaussian
from .gaussian.relative_risks import fit_relative_risks
from .gaussian.two_step import fit_two_step
from .result import Fit
from .scoring import score

__all__ = [
    "Cohort",
    "Diagnostics",
    "Fit",
    "Survey",
    "calibrate",
    "diagnose",
    "fit_frailty",
    "fit_fuzzy",
    "fit_gaussian",
    "fit_gom",
    "fit_relative_risks",
    "fit_two_step",
    "grades",
    "read_cohort",
    "read_panel",
    "read_rates",
    "read_survey",
    "read_yield_curve",
    "score",
    "sullivan",
]
