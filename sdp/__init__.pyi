from .errors import InputError, ResultWarning
from .gaussian.model import GaussianModel
from .life_table import LifeTable
from .model_file import example_model, load_model

__all__ = ["GaussianModel", "InputError", "LifeTable", "ResultWarning", "example_model", "load_model"]
