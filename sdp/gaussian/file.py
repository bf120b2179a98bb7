"""The keys of a `gaussian` model file, and their translation to and from `Parameters`."""

from typing import Annotated, Any

import numpy as np
import pydantic

from sdp.arrays import Flags, Floats
from sdp.covariates import Covariate, terms
from sdp.documents import Section
from sdp.errors import InputError, warn
from sdp.gaussian.layout import KEYS, SYMMETRIC, Layout
from sdp.model import Origin, Uncertainty

Vector = list[float]
Matrix = list[list[float]]
Name = Annotated[str, pydantic.Field(min_length=1)]

#: The shortest and longest discrete step, in years.
STEPS = (0.01, 50.0)
#: With its diagonal scaled to 1, a matrix typed to three digits can have an eigenvalue this negative.
_ROUNDING = 5e-3
_OPTIONAL = (
    "feedback_age_slope",
    "background_level",
    "background_theta",
    "entry_effects",
    "drift_effects",
    "hazard_effects",
)


class _Entry(Section):
    mean: Vector
    age_slope: Vector | None = None
    covariance: Matrix
    effects: Matrix | None = None


class _Dynamics(Section):
    step: Annotated[float, pydantic.Field(ge=STEPS[0], le=STEPS[1])] | None = None
    intercept: Vector | None = None
    age_slope: Vector | None = None
    feedback: Matrix | None = None
    feedback_age_slope: Matrix | None = None
    diffusion: Matrix | None = None
    effects: Matrix | None = None


class _Background(Section):
    level: pydantic.NonNegativeFloat
    theta: float


class _Cause(Section):
    theta: float
    constant: pydantic.NonNegativeFloat
    linear: Vector | None = None
    quadratic: Matrix | None = None
    background: _Background | None = None
    effects: Vector | None = None


class GaussianFile(Section):
    description: str = ""
    factors: Annotated[list[Name], pydantic.Field(min_length=1)]
    reference_age: Annotated[float, pydantic.Field(ge=0, le=130)]
    units: dict[str, str] = {}
    transforms: dict[str, str] = {}
    covariates: dict[Name, Covariate] = {}
    entry: _Entry
    dynamics: _Dynamics | None = None
    measurement_variance: list[pydantic.NonNegativeFloat] | None = None
    causes: Annotated[dict[Name, _Cause], pydantic.Field(min_length=1)]
    floors: dict[str, float] | None = None
    fit: Origin | None = None
    uncertainty: Uncertainty | None = None


def _places(layout: Layout) -> list[tuple[str, list[str], np.ndarray]]:
    """Each array of the file: its field, the keys that lead to it, and its positions in the vector."""
    places = []
    for field, (key, _) in KEYS.items():
        index = getattr(layout.index, field)
        if "*" not in key:
            places.append((field, key.split("."), index))
            continue
        for cause, own in zip(layout.causes, index, strict=True):
            places.append((field, [cause if part == "*" else part for part in key.split(".")], own))
    return places


def read_coefficients(file: GaussianFile) -> tuple[Layout, Floats]:
    """The coefficients of a file, checked for their shapes and for a model that makes sense."""
    for factor in file.factors:
        if file.factors.count(factor) > 1:
            raise InputError(f"'factors' names '{factor}' twice. Give each factor its own name.")
    layout = Layout(file.factors, list(file.causes), list(terms(file.covariates)))
    vector, content = np.zeros(len(layout)), file.model_dump(exclude={"uncertainty"})
    for field, path, index in _places(layout):
        value: Any = content
        for key in path:
            value = None if value is None else value[key]
        if value is not None:
            vector[index] = _array(value, index.shape, ".".join(path), symmetric=field in SYMMETRIC)

    remedy = "Check that it is a covariance matrix, with variances on its diagonal."
    _require_semidefinite(vector[layout.index.entry_covariance], "'entry.covariance'", remedy)
    _require_semidefinite(vector[layout.index.diffusion], "'dynamics.diffusion'", remedy)
    for k, cause in enumerate(layout.causes):
        matrix = vector[layout.hazard_matrix(k)]
        matrix[0, 0] *= 2
        remedy = "That lets the hazard go below zero. Check 'constant', 'linear' and 'quadratic' (the B of ½xᵀBx)."
        _require_semidefinite(matrix, f"The matrix [[2a, bᵀ], [b, B]] of 'causes.{cause}'", remedy)
    return layout, vector


def write_coefficients(layout: Layout, vector: Floats, estimated: Flags) -> dict[str, Any]:
    """The keys that hold `vector`. Optional terms are left out where they are zero and not `estimated`."""
    content: dict[str, Any] = {}
    used = (vector != 0) | estimated
    for background in zip(layout.index.background_level, layout.index.background_theta, strict=True):
        used[list(background)] = used[list(background)].any()
    for field, path, index in _places(layout):
        if field not in _OPTIONAL or used[index].any():
            group = content
            for key in path[:-1]:
                group = group.setdefault(key, {})
            group[path[-1]] = vector[index].tolist()
    return content


def _array(value: Any, shape: tuple[int, ...], key: str, *, symmetric: bool) -> Floats:
    if shape and (len(value) != shape[0] or (len(shape) == 2 and any(len(row) != shape[1] for row in value))):
        wanted = f"{shape[0]} rows of {shape[1]} numbers" if len(shape) == 2 else f"{shape[0]} numbers"
        each = "term of the 'covariates'" if key.endswith("effects") else "of 'factors'"
        raise InputError(f"'{key}' has the wrong size: it needs {wanted}, one for each {each}.")
    array = np.array(value, dtype=float)
    if not symmetric:
        return array
    size = np.sqrt(np.abs(np.outer(array.diagonal(), array.diagonal())))
    if (np.abs(array - array.T) > 1e-6 * size).any():
        raise InputError(f"'{key}' is not symmetric. Give the same numbers above and below its diagonal.")
    return (array + array.T) / 2


def _require_semidefinite(matrix: Floats, name: str, remedy: str) -> None:
    diagonal = matrix.diagonal()
    size = np.sqrt(np.where(diagonal > 0, diagonal, 1))
    least = np.linalg.eigvalsh(matrix / np.outer(size, size))[0]
    if least < -_ROUNDING or matrix[diagonal <= 0].any():
        raise InputError(f"{name} is not positive semidefinite. {remedy}")
    if least < -1e-5:
        warn(f"{name} is positive semidefinite only up to rounding. It is used as typed: more digits are safer.")
