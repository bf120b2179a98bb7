from .actuarial.cash_flow import CashFlow
from .actuarial.values import present_values, reserves, value
from .comparison import Comparison, compare
from .dependence import elimination_gains
from .errors import InputError, ResultWarning
from .frailty import Frailty
from .fuzzy.gom import GomModel
from .fuzzy.model import FuzzyModel
from .gaussian.jumps import JumpModel
from .gaussian.model import GaussianModel
from .gaussian.sensitivity import sensitivity
from .life_table import LifeTable
from .model_file import example_model, load_model
from .morbidity.model import IncidenceModel
from .morbidity.survival import RelativeSurvival
from .multistate.attribution import rates_by_class
from .multistate.model import MultistateModel
from .multistate.population import Population
from .multistate.projection import Projection, project
from .rates import Rates
from .scenario import Scenario
from .scenario_file import ScenarioFile, load_scenarios

__all__ = [
    "CashFlow",
    "Comparison",
    "Frailty",
    "FuzzyModel",
    "GaussianModel",
    "GomModel",
    "IncidenceModel",
    "InputError",
    "JumpModel",
    "LifeTable",
    "MultistateModel",
    "Population",
    "Projection",
    "Rates",
    "RelativeSurvival",
    "ResultWarning",
    "Scenario",
    "ScenarioFile",
    "compare",
    "elimination_gains",
    "example_model",
    "load_model",
    "load_scenarios",
    "present_values",
    "project",
    "rates_by_class",
    "reserves",
    "sensitivity",
    "value",
]
