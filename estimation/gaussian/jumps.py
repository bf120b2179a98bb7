"""Maximum likelihood for the jump process, as a Gaussian fit to spells in which the state is a covariate."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from estimation.active import active_among
from estimation.data.cohorts.cohort import UNKNOWN, Chain, Cohort
from estimation.data.formats.files import Source
from estimation.gaussian.fit import fit_gaussian
from estimation.gaussian.structure import DRIFT
from estimation.inputs import as_jumps
from estimation.multistate.start import start_of
from estimation.result import Fit
from sdp.arrays import pad
from sdp.errors import InputError, names_of, warn
from sdp.gaussian.jumps import JumpModel
from sdp.gaussian.layout import Layout
from sdp.gaussian.model import GaussianModel
from sdp.gaussian.parameters import Parameters
from sdp.multistate.start import ends_of
from sdp.shares import require_classes

_STATE = "state"
#: With fewer first visits than this in some state, all states share their entry mean and their drift.
_FEWEST = 10


def fit_jump(cohort: Cohort | Source, *, active: Sequence[str] | None = None, **options: Any) -> Fit[JumpModel]:
    """Fit the jump process to a cohort from `read_jumps`. `options` are those of `fit_gaussian`, but for `step`.

    Each jump and cause of death that is seen from a state has its own quadratic rate. Each state has its own entry
    mean and intercept of the drift; the rest of the dynamics are shared. The `active` states are by default the first.
    Those who jump are taken to be Gaussian again, so errors are robust ones.
    """
    cohort = as_jumps(cohort)
    states, membership = cohort.conditions, cohort._design.conditions
    if len(states) < 2 or options.get("step"):
        raise InputError(
            "A jump process has continuous time and two states or more. Read the cohort with `read_jumps`."
        )
    require_classes([*states, *cohort.causes])
    active, notes = active_among(states, active)
    spells, omit = _spells(cohort), dict(options.pop("omit", None) or {})
    omit |= {way: [*names_of(omit.get(way, ())), _STATE] for way in spells.causes}
    few = membership[cohort._first].sum(0).min() < _FEWEST
    fit = fit_gaussian(spells, omit=omit | ({DRIFT: [_STATE]} if few else {}), **options)

    clusters = cohort._design.cluster[cohort._first]
    start, start_root = start_of(membership[cohort._first], cohort._entry_age, cohort._weights, clusters)
    drawn = fit.model._root.shape[1]
    start_root = np.hstack([np.zeros((len(start_root), drawn)), start_root[:, : len(start_root) * fit.converged]])
    counts = {"people": cohort.people, "deaths": sum(cohort.deaths.values()), "entry_ages": list(start.ages)}
    origin = fit.model._origin and fit.model._origin.model_copy(update=counts)
    models = [_in_state(fit.model, k, states, cohort.causes) for k in range(len(states))]
    padded = tuple(
        dataclasses.replace(one, _root=pad(one._root, start_root.shape[1], 1), _origin=origin) for one in models
    )
    model = JumpModel(states, active, padded, start, start_root, fit.model.description, origin)
    if few:
        notes.append(f"Under {_FEWEST} people enter in some state, so all states share their entry mean and drift.")
    for note in notes:
        warn(note)
    return Fit(
        model=model,
        data=cohort,
        converged=fit.converged,
        message=fit.message,
        parameters=fit.parameters,
        log_likelihood=fit.log_likelihood,
        people=cohort.people,
        deaths=sum(cohort.deaths.values()),
        notes=(*fit.notes, *notes),
        details={**fit.details, "events": spells.deaths},
    )


def _spells(cohort: Cohort) -> Cohort:
    """Each stay in a state as a person, whose cause is the move that ends it."""
    state, size = cohort._design.conditions.argmax(1), len(cohort.conditions)
    opens = cohort._first | (np.diff(state, prepend=-1) != 0)
    first = np.flatnonzero(opens)
    person, linked = cohort._person[first], ~cohort._first[first]
    jumps, death = np.roll(linked, -1), cohort._cause[person]
    target = np.where(jumps, np.roll(state[first], -1), np.where(death >= 0, size + death, death))
    ways = np.unique(np.column_stack([state[first], target])[target >= 0], axis=0)
    cause = np.where(
        target >= 0, ((ways[:, 0] == state[first, None]) & (ways[:, 1] == target[:, None])).argmax(1), target
    )
    exits = ways[:, :1] == np.arange(size)
    if (cause == UNKNOWN).any() or not exits.any(0).all():
        raise InputError(
            f"In {cohort.source}, each death needs a known cause, and someone must leave each state. Recode or merge."
        )
    names = [*cohort.conditions, *cohort.causes]
    # Numbers for levels keep the states in their order.
    design = cohort._design._replace(fixed=np.array([f"{k:02d}" for k in range(size)], dtype=object)[state, None])
    by_spell: dict[str, Any] = {
        "_ids": cohort._ids[person],
        "_exit_age": np.where(jumps, np.roll(cohort._age[first], -1), cohort._exit_age[person]),
        "_cause": cause,
        "_last_alive": np.full(len(first), np.nan),
    }
    causes = tuple(f"{names[source]} -> {names[to]}" for source, to in ways)
    chain = Chain(linked, exits, state[first])
    return dataclasses.replace(
        cohort,
        causes=causes,
        covariates=(_STATE,),
        _person=np.cumsum(opens) - 1,
        _design=design,
        _chain=chain,
        _whole=None,
        **by_spell,
    )


def _in_state(model: GaussianModel, k: int, states: Sequence[str], causes: Sequence[str]) -> GaussianModel:
    """State k's own model, whose causes are all the states and then the causes of death."""
    routes = np.zeros((len(states) + len(causes), len(model.causes)))
    for c, way in enumerate(model.causes):
        source, target = ends_of(way, states, causes)
        routes[target, c] = source == k

    def routed(p: Parameters) -> Parameters:
        fields = ("theta", "constant", "linear", "quadratic", "background_level", "background_theta", "hazard_effects")
        return p._replace(**{name: np.tensordot(routes, getattr(p, name), 1) for name in fields})

    return model.given({_STATE: f"{k:02d}"})._mapped(routed, Layout(model.factors, [*states, *causes]))
