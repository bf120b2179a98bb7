"""The keys of a `gaussian` model file, and their translation to and from `Parameters`."""

import functools
from collections.abc import Sequence
from types import GenericAlias
from typing import Annotated, Any

import numpy as np
import pydantic

from sdp._io.documents import Keys, Section, validate
from sdp._numerics.arrays import Flags, Floats
from sdp.base.covariates import Covariate, terms
from sdp.base.origin import Origin, Range, Uncertainty
from sdp.errors import InputError, position, warn
from sdp.gaussian.calendar import Calendar
from sdp.gaussian.hazards.forms import FORMS, USUAL
from sdp.gaussian.layout import Layout, Place, keys_of
from sdp.tables.clock import ClockName

Vector = list[float]
Matrix = list[list[float]]
Name = Annotated[str, pydantic.Field(min_length=1)]

#: With its diagonal scaled to 1, a matrix typed to three digits can have an eigenvalue this negative.
_ROUNDING = 5e-3


class _Entry(Section):
    mean: Vector
    age_slope: Vector | None = None
    covariance: Matrix
    effects: Matrix | None = None


class _Dynamics(Section):
    step: Annotated[float, pydantic.Field(ge=0.01, le=50)] | None = None
    intercept: Vector | None = None
    age_slope: Vector | None = None
    feedback: Matrix | None = None
    feedback_age_slope: Matrix | None = None
    diffusion: Matrix | None = None
    effects: Matrix | None = None


class _Curves(Section):
    entry_span: Range
    visit_span: Range
    death_span: Range
    entry_mean: Matrix | None = None
    entry_log_sd: Matrix | None = None
    drift: Matrix | None = None
    noise_log_sd: Matrix | None = None


class _Background(Section):
    level: pydantic.NonNegativeFloat
    theta: float


class _Cause(Section):
    """The keys that a cause has beside those of the hazard's form."""

    theta: float
    background: _Background | None = None
    effects: Vector | None = None
    curve: Vector | None = None


class GaussianFile(Section):
    description: str = ""
    factors: Annotated[list[Name], pydantic.Field(min_length=1)]
    reference_age: Annotated[float, pydantic.Field(ge=0, le=130)]
    hazard: str = USUAL
    clock: ClockName = "age"
    horizon: Annotated[float, pydantic.Field(ge=1, le=130)] | None = None
    units: dict[str, str] = {}
    transforms: dict[str, str] = {}
    covariates: dict[Name, Covariate] = {}
    entry: _Entry
    dynamics: _Dynamics | None = None
    curves: _Curves | None = None
    calendar: Calendar | None = None
    measurement_variance: list[pydantic.NonNegativeFloat] | None = None
    causes: Annotated[dict[Name, _Cause], pydantic.Field(min_length=1)]
    floors: dict[str, float] | None = None
    fit: Origin | None = None
    uncertainty: Uncertainty | None = None


def validated(body: Keys) -> GaussianFile:
    hazard = str(body.get("hazard", USUAL))
    position(hazard, list(FORMS), "form of the 'hazard'")
    return validate(_schema(hazard), body)


@functools.cache
def _schema(hazard: str) -> type[GaussianFile]:
    """`GaussianFile`, with the keys of one form of the hazard in each cause. Its single numbers are required."""
    fields: Keys = {}
    for key in keys_of(FORMS[hazard], FORMS[hazard]):
        number = pydantic.NonNegativeFloat if key.nonnegative else float, ...
        fields[key.path.split(".")[-1]] = (number, (Vector | None, None), (Matrix | None, None))[len(key.axes)]
    cause = pydantic.create_model("Cause", __base__=_Cause, **fields)
    fields = {"causes": (GenericAlias(dict, (Name, cause)), pydantic.Field(min_length=1))}
    return pydantic.create_model("GaussianFile", __base__=GaussianFile, **fields)


def read_coefficients(file: GaussianFile) -> tuple[Layout, Floats]:
    """The coefficients of a file, checked for their shapes and for a model that makes sense."""
    for factor in file.factors:
        if file.factors.count(factor) > 1:
            raise InputError(f"'factors' names '{factor}' twice. Give each factor its own name.")
    layout = Layout(
        file.factors, list(file.causes), list(terms(file.covariates)), file.hazard, curved=bool(file.curves)
    )
    if any(cause.curve for cause in file.causes.values()) and not file.curves:
        raise InputError("A cause's 'curve' needs the spans in 'curves'. Add them.")
    vector, content = np.zeros(len(layout)), file.model_dump(exclude={"uncertainty"})
    for key, path, index in layout.places:
        value: Any = content
        for name in path:
            value = None if value is None else value.get(name)
        if value is not None:
            vector[index] = _array(value, index.shape, ".".join(path), symmetric=key.symmetric)

    if (np.diff(vector[layout.settings()].reshape(-1, 2)) <= 0).any():
        raise InputError("Each span in 'curves' needs its start and then its end. Correct them.")
    remedy = "Check that it is a covariance matrix, with variances on its diagonal."
    _require_semidefinite(vector[layout.index.entry.covariance], "'entry.covariance'", remedy)
    _require_semidefinite(vector[layout.index.dynamics.diffusion], "'dynamics.diffusion'", remedy)
    for k, cause in enumerate(layout.causes):
        for entries, weight, name, remedy in layout.index.hazards.form.constraints(k):
            _require_semidefinite(vector[entries] / weight, f"{name} of 'causes.{cause}'", remedy)
    return layout, vector


def places_in_use(layout: Layout, used: Flags) -> list[Place]:
    """The arrays of a model whose `used` entries are estimated or not zero. Optional ones may be left out."""
    used, hazards = used.copy(), layout.index.hazards
    for background in zip(hazards.background_level, hazards.background_theta, strict=True):
        used[list(background)] = used[list(background)].any()
    return [place for place in layout.places if not place.key.optional or used[place.positions].any()]


def write_coefficients(places: Sequence[Place], vector: Floats) -> Keys:
    content: Keys = {}
    for _, path, index in places:
        group = content
        for name in path[:-1]:
            group = group.setdefault(name, {})
        group[path[-1]] = vector[index].tolist()
    return content


def _array(value: Any, shape: tuple[int, ...], key: str, *, symmetric: bool) -> Floats:
    if shape and (len(value) != shape[0] or (len(shape) == 2 and any(len(row) != shape[1] for row in value))):
        wanted = f"{shape[0]} rows of {shape[1]} numbers" if len(shape) == 2 else f"{shape[0]} numbers"
        each = "term of the 'covariates'" if key.endswith("effects") else "of 'factors'"
        each = "bend" if key.endswith(".curve") else each + ", and each bend" * key.startswith("curves.")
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
