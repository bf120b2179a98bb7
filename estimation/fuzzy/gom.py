"""Fitting Grade of Membership, choosing its number of classes, and grading records by it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd

from estimation.data.cohorts.items import GRADED_BY
from estimation.data.cohorts.read_panel import MOST_CLASSES
from estimation.data.formats.files import Source
from estimation.data.surveys.survey import Records, Survey
from estimation.data.tables.where import matching
from estimation.fuzzy import joint, marginal
from estimation.fuzzy.patterns import Patterns, patterns_of
from estimation.inputs.checked import as_survey
from estimation.inputs.remembered import survey_for
from estimation.search.options import MAX_STEPS, Progress
from estimation.search.result import Fit, announced
from sdp._io.documents import Keys
from sdp._io.progress import shows_progress
from sdp._numerics.arrays import Floats
from sdp._numerics.precision import float64
from sdp.base.shares import require_classes
from sdp.errors import InputError, counted, position, require_number, require_whole
from sdp.facade import inner
from sdp.fuzzy.gom import GomModel, Profiles

Method = Literal["joint", "marginal"]


@shows_progress
def fit_gom(
    survey: Survey | Source,
    classes: int | Sequence[int],
    *,
    method: Method = "joint",
    holdout: float | str | None = None,
    starts: int | None = None,
    seed: int = 0,
    max_steps: int = MAX_STEPS,
    progress: Progress | None = None,
) -> Fit[GomModel]:
    """Fit Grade of Membership, from `starts` seeded starts (64 if joint, 6 if marginal).

    The "joint" fit is the paper's, and estimates every record's scores. The "marginal" one draws them from a
    Dirichlet distribution, and can be judged on records that are held out: a share at random, or those that meet
    a condition such as "split=test". Given several numbers of `classes`, it returns the best by that measure, with
    the table in `details["classes_tried"]`. Classes g1, g2… are in the order of their answers, the lowest first.
    """
    records = as_survey(survey)
    position(method, ("joint", "marginal"), "method")
    sizes = [
        require_whole("The number of classes", k, 2, MOST_CLASSES - 1) for k in np.atleast_1d(classes).tolist() or [0]
    ]
    if method == "joint" and (holdout is not None or len(sizes) > 1):
        raise InputError(
            "A joint fit always gains from more classes. To hold records out or choose, use method 'marginal'."
        )
    starts = require_whole(
        "The number of starts", {"joint": joint, "marginal": marginal}[method].STARTS if starts is None else starts, 1
    )
    search = (
        starts,
        require_whole("The seed", seed, 0),
        require_whole("The limit on steps", max_steps, 1),
        progress or (lambda _: None),
    )
    answers = records.answers()
    if holdout is None and len(sizes) == 1:
        return announced(_fit(records, answers, sizes[0], method, search))

    if isinstance(holdout, str):
        held = matching(records.table, holdout)
    else:
        held = np.random.default_rng(seed).random(records.records) < require_number(
            "The share held out", 0.2 if holdout is None else holdout, 0.01, 0.9
        )
    if not (held & records.graded).any() or not (~held & records.graded).any():
        raise InputError("The holdout takes all of the records, or none. Change it.")
    training, testing = records.rows(~held), records.rows(held)
    patterns = _patterns(training, answers)[0]
    for size in sizes:
        _require_room(training, answers, patterns, size)
    fits, tried = [_fit(training, answers, size, method, search) for size in sizes], []
    for size, fit in zip(sizes, fits, strict=True):
        terms, error, _ = _assess(inner(fit.model), testing)
        weights = testing.weights[testing.graded] / testing.weights[testing.graded].sum()
        mean = float(weights @ terms)
        spread = {
            "standard_error": float(np.linalg.norm(weights * (terms - mean))),
            "integration_error": error / len(terms),
        }
        tried.append(
            {
                "classes": size,
                "converged": fit.converged,
                "log_likelihood": fit.log_likelihood,
                "held_out": mean,
                **spread,
            }
        )
    best = int(pd.DataFrame(tried)["held_out"].argmax())
    fit = fits[best] if isinstance(holdout, str) else _fit(records, answers, sizes[best], method, search)
    details = {
        **fit.details,
        "held_out_records": int(held.sum()),
        "held_out": tried[best]["held_out"],
        "classes_tried": tried,
    }
    return announced(replace(fit, data=Survey(records), details=details))


def _patterns(survey: Records, answers: dict[str, list[str]]) -> tuple[Patterns, Floats]:
    rows = survey.graded
    return patterns_of(survey.codes(answers)[rows], [len(own) for own in answers.values()], survey.weights[rows])


def _require_room(survey: Records, answers: dict[str, list[str]], data: Patterns, classes: int) -> int:
    """The number of parameters in the profiles. More classes than the data can carry are refused."""
    free = sum(len(own) - 1 for own in answers.values())
    room = min(math.prod(len(own) for own in answers.values()), int(survey.graded.sum()))
    most = min(room // (free + 1), len(data.weights), free)
    if classes > most:
        raise InputError(
            f"{counted(len(answers), 'item')} with {counted(len(data.weights), 'distinct pattern')} in "
            f"{counted(int(survey.graded.sum()), 'record')} cannot carry {classes} classes: "
            + (f"ask for {most} at the most, or add items or records." if most > 1 else "add items or records.")
        )
    return classes * free


@float64
def _fit(
    survey: Records, answers: dict[str, list[str]], classes: int, method: Method, search: tuple[int, int, int, Progress]
) -> Fit[GomModel]:
    data = _patterns(survey, answers)[0]
    parameters = _require_room(survey, answers, data, classes)
    names = tuple(f"g{k + 1}" for k in range(classes))
    require_classes([*names, *filter(None, [survey.crisp])])
    details: Keys = {"method": method, "patterns": len(data.weights)}
    if method == "joint":
        found, reached = joint.search(data, classes, *search)
        profiles, value, remaining, dirichlet = found.profiles, found.log_likelihood, found.remaining, None
        shares, converged = found.scores @ data.weights, remaining < joint.TOLERANCE * data.weights.sum()
    else:
        (profiles, dirichlet, _, remaining), reached = marginal.search(data, classes, *search)
        integral = marginal.integrate(data, profiles, dirichlet)
        value, details["integration_error"] = float(integral.terms @ data.weights), integral.error
        shares, converged, parameters = dirichlet, remaining < marginal.TOLERANCE, parameters + classes

    severity = np.concatenate([np.linspace(0, 1, len(own)) for own in answers.values()])
    order = np.argsort(profiles @ severity, kind="stable")
    profiles, shares = profiles[order], shares[order] / shares.sum()
    model = Profiles(
        names,
        answers,
        profiles,
        None if dirichlet is None else dirichlet[order],
        survey.crisp,
        f"Fitted to {survey.source}.",
        dict(survey.reading),
    )
    notes = [
        f"Class {name} holds only {share:.2%} of the membership. Try fewer classes."
        for name, share in zip(names, shares, strict=True)
        if share < 0.005
    ]
    alike = np.argwhere(np.triu(np.abs(profiles[:, None] - profiles).max(-1) < 0.05, 1))
    notes += [f"Classes {names[i]} and {names[j]} have nearly the same profile. Try fewer classes." for i, j in alike]
    if blank := int((~survey.graded & ~survey.in_crisp).sum()):
        notes.append(f"{counted(blank, 'record')} with no answer or no weight took no part in the fit.")
    details |= {
        "remaining_gain": remaining,
        "shares": shares.tolist(),
        "starts": np.sort(reached)[::-1].round(2).tolist(),
    }
    message = (
        "The fit converged." if converged else "The fit did not converge: it was still climbing. Raise `max_steps`."
    )
    return Fit(
        GomModel(model),
        Survey(survey),
        bool(converged),
        message,
        parameters,
        value,
        survey.records,
        notes=tuple(notes),
        details=details,
    )


@float64
def _assess(model: Profiles, survey: Records) -> tuple[Floats, float, Floats]:
    """Each graded record's log-likelihood, the error of their weighted sum, and their scores (records, classes)."""
    if survey.crisp != model.crisp:
        raise InputError(f"The model's crisp class is {model.crisp!r}. Read the survey with `crisp` set to that.")
    if not survey.graded.any():
        return np.zeros(0), 0, np.zeros((0, len(model.classes)))
    data, which = _patterns(survey, model.answers)
    if model.dirichlet is not None:
        terms, error, scores = marginal.integrate(data, model.chances, model.dirichlet)
    else:
        even = np.full((len(model.classes), len(data.weights)), 1 / len(model.classes))
        (scores, terms), error = joint.best_scores(data, model.chances, even), 0
    return terms[which], error, scores.T[which]


def grades(model: GomModel, survey: Survey | Source, **options: object) -> pd.DataFrame:
    """Each record's scores, which add up to 1, under the line or the label of its row.

    They are the most likely scores by a joint model, and the mean ones given the answers by a marginal model. A
    member of the crisp class has 1 there, and a record without any answer has no scores.
    `survey` may be a DataFrame or a file. It is then read as the model's own data were, and by any `options`.
    """
    if not isinstance(model, GomModel):
        raise InputError(f"A Grade of Membership model is needed, not a {type(model).__name__}.")
    records = inner(survey_for(model, survey, options, weighted=False))
    records = replace(records, weights=np.ones(records.records))
    scores = _assess(inner(model), records)[2]
    table = np.full((records.records, len(model.classes) + bool(model.crisp)), np.nan)
    table[records.graded | records.in_crisp] = 0
    table[records.graded, : len(model.classes)] = np.where(scores < 1e-9, 0, scores)
    table[records.in_crisp, -1] = 1
    columns = [*model.classes, *filter(None, [model.crisp])]
    frame = pd.DataFrame(table / table.sum(axis=1, keepdims=True), records.table.frame.index, columns)
    # With these, `read_panel` lays a wide table out in the same rows, and keeps the answers for a fit.
    frame.attrs[GRADED_BY] = inner(model).body()
    frame.attrs["items"] = [*records.items, *filter(None, [records.crisp])]
    return frame


def score(model: GomModel, survey: Records) -> float:
    return float(_assess(inner(model), survey)[0] @ survey.weights[survey.graded])
