"""The keys of a `fuzzy` model file, and their translation to and from `FuzzyParameters`."""

from typing import Annotated

import numpy as np
from pydantic import Field

from sdp._io.documents import Keys, Section
from sdp._numerics.arrays import Floats
from sdp.base.covariates import Covariate, terms
from sdp.base.origin import Origin, Range, Uncertainty
from sdp.base.shares import require_classes, shaped, shares
from sdp.errors import InputError, position
from sdp.fuzzy.parameters import Closure, FuzzyParameters
from sdp.tables.clock import LAST_AGE, ClockName

Share = Annotated[float, Field(ge=0, le=1)]
Rows = list[list[float]]
#: A hazard's matrix typed to three decimals can have an eigenvalue this negative, beside its largest.
_ROUNDING = 5e-3


class _Mean(Section):
    mean: Rows


class _Entry(_Mean):
    variance_ratio: list[Share] | None = None
    correlation: Rows | None = None
    ratio_by_age: list[Share] = []
    effects: Rows | None = None


class _Hazard(Section):
    theta: Annotated[float, Field(ge=-1, le=1)]
    quadratic: Rows
    effects: list[float] | None = None


class _Cause(Section):
    shares: list[Share]
    theta: Annotated[float, Field(ge=-5, le=5)] = 0
    effects: list[float] | None = None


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
    clock: ClockName = "age"
    horizon: Annotated[float, Field(ge=1, le=130)] = LAST_AGE
    covariates: dict[str, Covariate] = {}
    entry: _Entry
    transitions: list[Rows]
    transition_effects: list[Rows] | None = None
    dispersion: Share | None = None
    closure: Closure = "dirichlet"
    hazard: _Hazard
    causes: dict[str, _Cause] = {}
    without: dict[str, _Population] = {}
    profiles: Keys | None = None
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
    if entry.ratio_by_age and (file.dispersion is None or len(entry.ratio_by_age) != len(entry.mean)):
        raise InputError("'entry.ratio_by_age' needs a number for each row of 'entry.mean', and a 'dispersion'.")
    parts = means, matrices, ratio, correlation, file.hazard.theta, quadratic, *_effects(file), entry.ratio_by_age
    return FuzzyParameters(*(np.array(part, dtype=float)[..., None] for part in parts))


def _effects(file: FuzzyFile) -> list[Floats]:
    """Those of the covariates, and then the causes' shares, slopes and effects."""
    size, count, causes = len(file.classes), len(terms(file.covariates)), file.causes

    def given(value: object, shape: tuple[int, ...], key: str) -> Floats:
        return shaped(value, shape, key) if value else np.zeros(shape)

    split = np.array([shaped(own.shares, (size,), f"causes.{name}.shares") for name, own in causes.items()])
    effects = [given(own.effects, (count,), f"causes.{name}.effects") for name, own in causes.items()]
    return [
        given(file.entry.effects, (count, size), "entry.effects"),
        given(file.transition_effects, (count, size, size), "transition_effects"),
        given(file.hazard.effects, (count,), "hazard.effects"),
        shares(split.T, split.T.shape, "the causes' shares of class ").T if causes else np.zeros((0, size)),
        np.array([own.theta for own in causes.values()]),
        np.reshape(effects, (len(causes), count)),
    ]


def write_coefficients(
    p: FuzzyParameters, conditions: tuple[str, ...], causes: tuple[str, ...], *, crisp: bool
) -> Keys:
    own = FuzzyParameters(*(part[..., 0].tolist() for part in p))
    spread = {} if crisp else {"variance_ratio": own.variance_ratio, "correlation": own.correlation}

    def filled(**keys: object) -> Keys:
        return {key: value for key, value in keys.items() if value or value == 0}

    by_cause = zip(causes, own.cause_shares, own.cause_slopes, own.cause_effects, strict=False)
    return filled(
        entry=filled(mean=own.entry_mean[0], **spread, ratio_by_age=own.entry_ratio, effects=own.entry_effects),
        transitions=own.transitions[0],
        transition_effects=own.transition_effects,
        hazard=filled(theta=own.theta, quadratic=own.quadratic, effects=own.hazard_effects),
        causes={name: filled(shares=split, theta=slope, effects=effects) for name, split, slope, effects in by_cause},
        without={
            name: {"entry": {"mean": own.entry_mean[k]}, "transitions": own.transitions[k]}
            for k, name in enumerate(conditions, 1)
        },
    )
