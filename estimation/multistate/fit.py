"""Maximum likelihood for the rates between states."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from estimation.data.cohorts.cohort import Cohort
from estimation.data.cohorts.histories import Histories, changing_weights
from estimation.data.cohorts.read_illness_death import is_of_onsets
from estimation.data.formats.files import Source
from estimation.inputs.active import active_among
from estimation.inputs.checked import as_panel
from estimation.multistate.likelihood.onsets import MOVES
from estimation.multistate.likelihood.segments import Panel
from estimation.multistate.moves import pairs_of, require_possible
from estimation.multistate.options import MultistateOptions
from estimation.multistate.search import Found, search
from estimation.multistate.simpler import Proposal, remedy, unbounded
from estimation.multistate.unknowns import Unknowns, outline
from estimation.search.options import MAX_STEPS, Progress, SearchOptions
from estimation.search.result import Fit, announced, information_criteria, origin_of, verdict
from sdp._io.documents import Keys
from sdp._io.progress import shows_progress
from sdp._numerics.precision import float64
from sdp.base.shares import require_classes
from sdp.errors import InputError, names_of
from sdp.multistate.compartments import Compartments
from sdp.multistate.model import MultistateModel
from sdp.tables import draws


@shows_progress
def fit_multistate(
    panel: Cohort | Source,
    transitions: Sequence[str],
    *,
    constant_rates: bool = False,
    bends: int = 0,
    omit: Mapping[str, Sequence[str]] | None = None,
    misread: Sequence[str] = (),
    active: Sequence[str] | None = None,
    max_steps: int = MAX_STEPS,
    progress: Progress | None = None,
) -> Fit[MultistateModel]:
    """Fit the rates of `transitions`, such as "1-2" or "well -> ill", to a panel from `read_panel` with a `state`.

    Each is Gompertz in age unless `constant_rates`, or unless it has `bends`. It is log-linear in the covariates, which
    hold from each visit to the next. `omit` lists, for a move, the covariates to leave out of it, and "theta" for its
    change with age. States are seen only at visits, and deaths at their exact age. With "1-2" in `misread`, true state
    1 may be recorded as 2. The `active` states are by default the first. Errors are robust if the panel has weights or
    clusters.
    """
    shape = MultistateOptions(constant_rates=constant_rates, bends=bends, omit=omit or {}, misread=[*names_of(misread)])
    return _fit(as_panel(panel), names_of(transitions), shape, active, SearchOptions(0, max_steps, progress))


@shows_progress
def fit_illness_death(
    cohort: Cohort,
    *,
    constant_rates: bool = False,
    bends: int = 0,
    omit: Mapping[str, Sequence[str]] | None = None,
    since_onset: float | None = None,
    max_steps: int = MAX_STEPS,
    progress: Progress | None = None,
) -> Fit[MultistateModel]:
    """Fit the rates of falling ill, and of dying when well and when ill, to a cohort from `read_illness_death`.

    With `since_onset`, the log death rate of the ill has an amount added at the onset, of which half wears off in so
    many years. The other options are those of `fit_multistate`.
    """
    if not (isinstance(cohort, Cohort) and is_of_onsets(histories := as_panel(cohort))):
        raise InputError("An illness-death fit needs a cohort from `read_illness_death`. Read the file with that.")
    if not histories.values[~histories.first, 1].any():
        raise InputError(
            f"In {histories.source}, nobody falls ill after entry. Check the columns `ill` and `first_ill`."
        )
    shape = MultistateOptions(constant_rates=constant_rates, bends=bends, omit=omit or {}, since_onset=since_onset)
    return _fit(histories, MOVES, shape, None, SearchOptions(0, max_steps, progress))


@float64
def _fit(
    cohort: Histories,
    moves: tuple[str, ...],
    shape: MultistateOptions,
    active: Sequence[str] | None,
    options: SearchOptions,
) -> Fit[MultistateModel]:
    """The steps of a fit."""
    _require_states(cohort)
    active, notes = active_among(cohort.factors, active)
    model = replace(outline(cohort, moves, shape), active=active)
    panel = Panel.of(cohort, model)
    if not is_of_onsets(cohort):
        require_possible(panel, model)
    unknowns = Unknowns.of(panel, model, shape)
    found = search(panel, unknowns, options)
    notes += [*unbounded(unknowns, found.root), *_notes(cohort, unknowns, found)]
    steps, advice = found.maximum.steps, "Raise `max_steps`."
    if found.failure and not steps >= options.max_steps < MAX_STEPS:
        omit = {name: own for move, own in shape.omit.items() for name in pairs_of([move], model.states, model.causes)}
        advice = remedy(cohort, Proposal(moves, replace(shape, omit=omit)), options)
    fit = Fit(
        model=MultistateModel(_model(cohort, unknowns, found)),
        data=Cohort(cohort),
        converged=not found.failure,
        message=verdict(found.failure, advice, steps),
        parameters=unknowns.count,
        log_likelihood=found.log_likelihood,
        people=cohort.people,
        deaths=sum(cohort.deaths.values()),
        notes=(*cohort.notes, *notes),
        details=_details(cohort, unknowns, found),
    )
    return announced(fit, cohort.notes)


def _require_states(cohort: Histories) -> None:
    seen = cohort.values[~np.isnan(cohort.values[:, 0])]
    if not (np.isin(seen, (0, 1)).all() and any(cohort.deaths.values())):
        raise InputError(
            f"{cohort.source} needs crisp states and some deaths. Read it with a `state`, and check `dead`."
        )
    require_classes([*cohort.factors, *cohort.causes])


def _notes(cohort: Histories, unknowns: Unknowns, found: Found) -> list[str]:
    notes = changing_weights(cohort)
    if cohort.design.sure.any() and not unknowns.model.misread:
        notes.append("`sure` is not used, because no state can be misread. Name those that can in `misread`.")
    if cohort.clock == "age" and not cohort.entry_age.any():
        notes.append("Everyone enters at age 0. If these are years since entry to the study, set `clock` to study.")
    if unknowns.entering:
        notes.append(
            "Some people's true state at entry is not known, so the shares at entry are estimated with the rates, and "
            "the log-likelihood counts the first visits too."
            + " If those visits cannot be wrong, mark them in `sure`."
            * bool(unknowns.model.misread)
        )
    recording = unknowns.terms(found.maximum.estimate).recording
    if (swapped := recording.diagonal() < recording.max(1)).any():
        notes.append(
            f"True state '{cohort.factors[swapped.argmax()]}' is more often recorded as another than as itself, so the "
            "model's states may not mean what their names say. Allow fewer misreadings."
        )
    return notes


def _model(cohort: Histories, unknowns: Unknowns, found: Found) -> Compartments:
    model = unknowns.model_at(estimate := found.maximum.estimate)
    origin = origin_of(cohort, np.array(model.start.ages), converged=not found.failure)
    lanes = np.transpose([unknowns.model_at(one).vector() for one in draws.around(estimate, found.root).T])
    root = np.hstack([draws.deviations(lanes), model.root])
    return replace(model, origin=origin, root=root[:, :0] if found.failure else root)


def _details(cohort: Histories, unknowns: Unknowns, found: Found) -> Keys:
    return {
        **information_criteria(found.log_likelihood, unknowns.count, cohort.people),
        "method": "maximum likelihood",
        "errors": "robust" if cohort.surveyed else "asymptotic",
        "steps": found.maximum.steps,
        "survey": cohort.surveyed,
        # A likelihood that counts the first visits cannot be compared with one that does not.
        "data": cohort.fingerprint + " with entry" * unknowns.entering,
        "form": {"half_life": unknowns.model.half_life} if unknowns.model.half_life else {},
        "estimated": np.array(unknowns.model.names())[unknowns.free].tolist(),
    }
