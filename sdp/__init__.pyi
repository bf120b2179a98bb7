from . import core
from .actuarial.cash_flow import CashFlow
from .actuarial.reserves import Loadings, reserves
from .actuarial.values import present_values, value
from .base.scenario import Scenario
from .cache import use_cache
from .errors import InputError, ResultWarning
from .fuzzy.gom import GomModel
from .fuzzy.model import FuzzyModel
from .gaussian.model import GaussianModel
from .jumps.model import JumpModel
from .model_file import example_model, load_model
from .morbidity.model import IncidenceModel
from .morbidity.survival import RelativeSurvival
from .multistate.model import MultistateModel
from .planning.care import Care
from .planning.envelopment import Efficiency
from .planning.latency import LatentEffect
from .planning.programme.simulation import Programme
from .population.attribution import rates_by_class
from .population.inputs import Population
from .population.projection import Projection, project
from .portfolio.book import Portfolio, value_portfolio
from .portfolio.policies import Policies
from .rates.frailty import Frailty
from .rates.model import Rates
from .scenarios.comparison import Comparison, compare
from .scenarios.effectiveness import CostEffectiveness
from .scenarios.elimination import elimination_gains
from .scenarios.file import ScenarioFile, load_scenarios
from .scenarios.sensitivity import sensitivity
from .tables.life_table import LifeTable

__all__ = [
    "Care",
    "CashFlow",
    "Comparison",
    "CostEffectiveness",
    "Efficiency",
    "Frailty",
    "FuzzyModel",
    "GaussianModel",
    "GomModel",
    "IncidenceModel",
    "InputError",
    "JumpModel",
    "LatentEffect",
    "LifeTable",
    "Loadings",
    "MultistateModel",
    "Policies",
    "Population",
    "Portfolio",
    "Programme",
    "Projection",
    "Rates",
    "RelativeSurvival",
    "ResultWarning",
    "Scenario",
    "ScenarioFile",
    "compare",
    "core",
    "elimination_gains",
    "example_model",
    "load_model",
    "load_scenarios",
    "present_values",
    "project",
    "rates_by_class",
    "reserves",
    "sensitivity",
    "use_cache",
    "value",
    "value_portfolio",
]
