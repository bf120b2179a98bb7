from .data.cohorts.cohort import Cohort
from .data.cohorts.read_cohort import read_cohort
from .data.cohorts.read_illness_death import read_illness_death
from .data.cohorts.read_jumps import read_jumps
from .data.cohorts.read_panel import read_panel
from .data.formats.data_file import DataFile
from .data.policies.read_policies import read_policies
from .data.populations.read_population import read_population
from .data.populations.register import Register, read_register, read_survival
from .data.rates.improvement import read_improvement
from .data.rates.read_rates import read_rates
from .data.rates.yield_curve import read_yield_curve
from .data.surveys.survey import Survey, read_survey
from .diagnosis import diagnose
from .frailty.fit import fit_frailty
from .fuzzy.fit import fit_fuzzy
from .fuzzy.gom import fit_gom, grades
from .fuzzy.sullivan import sullivan
from .gaussian.calibration import calibrate
from .gaussian.checks.diagnostics import Diagnostics
from .gaussian.checks.validation import cross_validate
from .gaussian.fit import fit_gaussian
from .gaussian.prediction import personal_model, predict, predict_risk
from .gaussian.ratios import hazard_ratios
from .gaussian.relative_risks import fit_relative_risks
from .gaussian.two_step import fit_two_step
from .jumps.fit import fit_jump
from .morbidity.burden import Burden, burden
from .morbidity.consistency import complete_rates
from .morbidity.direct import back_calculate, forward_calculate
from .morbidity.fit import fit_incidence
from .multistate.fit import fit_illness_death, fit_multistate
from .multistate.paths import true_states
from .panel_checks.diagnostics import PanelDiagnostics
from .planning.access import Access, plan_access
from .planning.care import plan_care
from .planning.efficiency import plan_efficiency
from .planning.latency import plan_latency
from .planning.local_risk import LocalRisk, plan_local_risk
from .planning.programme import plan_programme
from .scoring import log_likelihood_function, score
from .search.processes import join_team
from .search.result import Fit
from .search.selection import compare_fits

__all__ = [
    "Access",
    "Burden",
    "Cohort",
    "DataFile",
    "Diagnostics",
    "Fit",
    "LocalRisk",
    "PanelDiagnostics",
    "Register",
    "Survey",
    "back_calculate",
    "burden",
    "calibrate",
    "compare_fits",
    "complete_rates",
    "cross_validate",
    "diagnose",
    "fit_frailty",
    "fit_fuzzy",
    "fit_gaussian",
    "fit_gom",
    "fit_illness_death",
    "fit_incidence",
    "fit_jump",
    "fit_multistate",
    "fit_relative_risks",
    "fit_two_step",
    "forward_calculate",
    "grades",
    "hazard_ratios",
    "join_team",
    "log_likelihood_function",
    "personal_model",
    "plan_access",
    "plan_care",
    "plan_efficiency",
    "plan_latency",
    "plan_local_risk",
    "plan_programme",
    "predict",
    "predict_risk",
    "read_cohort",
    "read_illness_death",
    "read_improvement",
    "read_jumps",
    "read_panel",
    "read_policies",
    "read_population",
    "read_rates",
    "read_register",
    "read_survey",
    "read_survival",
    "read_yield_curve",
    "score",
    "sullivan",
    "true_states",
]
