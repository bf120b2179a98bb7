"""The keys of a `fuzzy` model file, and their translation to and from `FuzzyParameters`."""

from typing import Annotated

import numpy as np
from pydantic import Field

from sdp._io.documents import Keys, Section
from sdp.base.origin import Origin, Range, Uncertainty
from sdp.base.shares import require_classes, shaped, shares
from sdp.errors import InputError, position
from sdp.fuzzy.parameters import Closure, FuzzyParameters

Share = Annotated[float, Field(ge=0, le=1)]
Rows = list[list[float]]
#: A hazard's matrix typed to three decimals can have an eigenvalue this negative, beside its largest.
_ROUNDING = 5e-3


class _Mean(Section):
    mean: Rows


class _Entry(_Mean):
    variance_ratio: list[Share] | None = None
    correlation: Rows | None = None


class _Hazard(Section):
    theta: Annotated[float, Field(ge=-1, le=1)]
    quadratic: Rows


class _Population(Section):
    entry: _Mean
    transitions: list[Rows]


class FuzzyFile(Section):
    description: str = ""
    classes: Annotated[list[str], Field(min_length=2)]
    active: list[str] | None = None
    reference_age: Annotated[float, Field(ge=0, le=130)]
    step: Annotated[float, Field(ge=0.1, le=10)] = 1
    ages: Range | None = None
    entry: _Entry
    transitions: list[Rows]
    dispersion: Share | None = None
    closure: Closure = "dirichlet"
    hazard: _Hazard
    without: dict[str, _Population] = {}
    fit: Origin | None = None
    uncertainty: Uncertainty | None = None


def read_coefficients(file: FuzzyFile) -> FuzzyParameters:
    """The coefficients on one lane, checked. Crisp states get a variance ratio of 1 and no correlation."""
    require_classes(file.classes)
    size, entry = len(file.classes), file.entry
    for name in file.active or ():
        position(name, file.classes, "class in 'active':")
    means = [shares(entry.mean, (-1, size), "entry.mean")]
    matrices = [shares(file.transitions, (-1, size, size), "transitions")]
    for name, own in file.without.items():
        means.append(shares(own.entry.mean, means[0].shape, f"without.{name}.entry.mean"))
        matrices.append(shares(own.transitions, matrices[0].shape, f"without.{name}.transitions"))
    if max(len(means[0]), len(matrices[0])) > 1 and not (file.ages and file.ages[0] < file.ages[1]):
        raise InputError(
            "Means or transitions that change with age need 'ages': the first and the last that they span."
        )
    if (entry.variance_ratio is None) != (entry.correlation is None):
        raise InputError("Give both 'entry.variance_ratio' and 'entry.correlation' or, for crisp states, neither.")
    ratio = shaped(entry.variance_ratio or np.ones(size), (size,), "entry.variance_ratio")
    symmetric = {"entry.correlation": entry.correlation or np.eye(size), "hazard.quadratic": file.hazard.quadratic}
    for key, value in symmetric.items():
        symmetric[key] = matrix = shaped(value, (size, size), key)
        values = np.linalg.eigvalsh(matrix)
        if (
            not np.allclose(matrix, matrix.T, rtol=1e-6, atol=0)
            or values[0] < -_ROUNDING * values[-1]
            or values[-1] <= 0
        ):
            raise InputError(
                f"'{key}' must be symmetric and positive semidefinite, and not all zero. Check for a misprint."
            )
    correlation, quadratic = symmetric.values()
    parts = means, matrices, ratio, correlation, file.hazard.theta, quadratic
    return FuzzyParameters(*(np.array(part)[..., None] for part in parts))


def write_coefficients(p: FuzzyParameters, conditions: tuple[str, ...], *, crisp: bool) -> Keys:
    means, matrices, ratio, correlation, theta, quadratic = (part[..., 0].tolist() for part in p)
    spread = {} if crisp else {"variance_ratio": ratio, "correlation": correlation}
    content = {
        "entry": {"mean": means[0], **spread},
        "transitions": matrices[0],
        "hazard": {"theta": theta, "quadratic": quadratic},
    }
    without = {name: {"entry": {"mean": means[k]}, "transitions": matrices[k]} for k, name in enumerate(conditions, 1)}
    return content | ({"without": without} if without else {})
