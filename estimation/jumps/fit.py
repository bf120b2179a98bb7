"""Maximum likelihood for the jump process, as a Gaussian fit to spells in which the state is a covariate."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from estimation.data.cohorts.cohort import Cohort
from estimation.data.cohorts.histories import UNKNOWN, Chain, Histories
from estimation.data.formats.files import Source
from estimation.descriptive.start_shares import start_of
from estimation.gaussian.fit import fit_gaussian
from estimation.gaussian.options import DRIFT
from estimation.inputs.active import active_among
from estimation.inputs.checked import as_jumps
from estimation.search.result import Fit
from sdp._io.documents import Keys
from sdp._numerics.arrays import pad
from sdp.base.shares import require_classes
from sdp.base.states import ends_of
from sdp.errors import InputError, names_of, warn
from sdp.facade import inner
from sdp.gaussian.equations.parameters import Parameters
from sdp.gaussian.process import Process
from sdp.jumps.model import JumpModel
from sdp.jumps.process import JumpProcess

_STATE = "state"
#: With fewer first visits than this in some state, all states share their entry mean and their drift.
_FEWEST = 10


def fit_jump(cohort: Cohort | Source, *, active: Sequence[str] | None = None, **options: Any) -> Fit[JumpModel]:
    """Fit the jump process to a cohort from `read_jumps`. `options` are those of `fit_gaussian`, but for `step`.

    Each jump and cause of death that is seen from a state has its own quadratic rate. Each state has its own entry
    mean and intercept of the drift; the rest of the dynamics are shared. The `active` states are by default the first.
    Those who jump are taken to be Gaussian again, so errors are robust ones.
    """
    histories = as_jumps(cohort)
    states, membership = histories.conditions, histories.design.conditions
    if len(states) < 2 or options.get("step"):
        raise InputError(
            "A jump process has continuous time and two states or more. Read the cohort with `read_jumps`."
        )
    require_classes([*states, *histories.causes])
    active, notes = active_among(states, active)
    spells, omit = _spells(histories), dict(options.pop("omit", None) or {})
    omit |= {way: [*names_of(omit.get(way, ())), _STATE] for way in spells.causes}
    few = membership[histories.first].sum(0).min() < _FEWEST
    if options.pop("form", "classic") != "classic" or histories.clock != "age":
        raise InputError("A jump process has the classic `form`, and runs on the `clock` of age. Leave those out.")
    fit = fit_gaussian(Cohort(spells), form="classic", omit=omit | ({DRIFT: [_STATE]} if few else {}), **options)

    clusters = histories.design.cluster[histories.first]
    start, start_root = start_of(membership[histories.first], histories.entry_age, histories.weights, clusters)
    fitted = inner(fit.model)
    drawn = fitted.root.shape[1]
    start_root = np.hstack([np.zeros((len(start_root), drawn)), start_root[:, : len(start_root) * fit.converged]])
    counts = {"people": histories.people, "deaths": sum(histories.deaths.values()), "entry_ages": list(start.ages)}
    origin = fitted.origin and fitted.origin.model_copy(update=counts)
    models = [_in_state(fitted, k, states, histories.causes) for k in range(len(states))]
    padded = tuple(
        dataclasses.replace(one, root=pad(one.root, start_root.shape[1], 1), origin=origin) for one in models
    )
    model = JumpModel(JumpProcess(states, active, padded, start, start_root, fitted.description, origin))
    if few:
        notes.append(f"Under {_FEWEST} people enter in some state, so all states share their entry mean and drift.")
    for note in notes:
        warn(note)
    return Fit(
        model=model,
        data=Cohort(histories),
        converged=fit.converged,
        message=fit.message,
        parameters=fit.parameters,
        log_likelihood=fit.log_likelihood,
        people=histories.people,
        deaths=sum(histories.deaths.values()),
        notes=(*fit.notes, *notes),
        details={**fit.details, "events": spells.deaths},
    )


def _spells(cohort: Histories) -> Histories:
    """Each stay in a state as a person, whose cause is the move that ends it."""
    state, size = cohort.design.conditions.argmax(1), len(cohort.conditions)
    opens = cohort.first | (np.diff(state, prepend=-1) != 0)
    first = np.flatnonzero(opens)
    person, linked = cohort.person[first], ~cohort.first[first]
    jumps, death = np.roll(linked, -1), cohort.cause[person]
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
    design = cohort.design._replace(fixed=np.array([f"{k:02d}" for k in range(size)], dtype=object)[state, None])
    by_spell: Keys = {
        "ids": cohort.ids[person],
        "exit_age": np.where(jumps, np.roll(cohort.age[first], -1), cohort.exit_age[person]),
        "cause": cause,
        "last_alive": np.full(len(first), np.nan),
    }
    causes = tuple(f"{names[source]} -> {names[to]}" for source, to in ways)
    chain = Chain(linked, exits, state[first])
    return dataclasses.replace(
        cohort,
        causes=causes,
        covariates=(_STATE,),
        person=np.cumsum(opens) - 1,
        design=design,
        chain=chain,
        whole=None,
        **by_spell,
    )


def _in_state(model: Process, k: int, states: Sequence[str], causes: Sequence[str]) -> Process:
    """State k's own model, whose causes are all the states and then the causes of death."""
    sources, open_ways = np.zeros(len(states) + len(causes), dtype=int), np.zeros((len(states) + len(causes), 1))
    for c, way in enumerate(model.causes):
        source, target = ends_of(way, states, causes)
        if source == k:
            sources[target], open_ways[target] = c, 1

    def routed(p: Parameters) -> Parameters:
        hazards = jax.tree.map(lambda part: part[sources], p.hazards).scaled(open_ways)
        hazards = hazards._replace(
            theta=open_ways * hazards.theta, background_theta=open_ways * hazards.background_theta
        )
        return p._replace(hazards=hazards, effects=p.effects._replace(hazard=p.effects.hazard[sources]))

    own = model.given({_STATE: f"{k:02d}"})
    return own.mapped(routed, own.layout.changed(causes=[*states, *causes]))
