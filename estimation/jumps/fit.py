"""Maximum likelihood for the jump process, as a Gaussian fit to spells in which the state is a covariate."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from estimation.data.cohorts.cohort import Cohort
from estimation.data.cohorts.histories import Histories
from estimation.data.formats.files import Source
from estimation.descriptive.start_shares import start_of
from estimation.gaussian.fit import fit_gaussian
from estimation.gaussian.options import DRIFT
from estimation.inputs.active import active_among
from estimation.inputs.checked import as_jumps
from estimation.jumps.spells import STATE, by_way, spells_of
from estimation.search.result import Fit
from sdp._numerics.arrays import pad
from sdp.base.shares import require_classes
from sdp.base.states import ends_of
from sdp.errors import InputError, listing, names_of, warn
from sdp.facade import inner
from sdp.gaussian.equations.parameters import Effects, Parameters
from sdp.gaussian.parts.dynamics import ByState
from sdp.gaussian.process import Process
from sdp.jumps.model import JumpModel
from sdp.jumps.process import JumpProcess

#: With fewer first visits than this in some state, all states share their entry mean and their drift.
_FEWEST = 10
#: A state has dynamics of its own if each factor is measured at this many of its visits after a first, for each factor.
_VISITS = 40


def fit_jump(
    cohort: Cohort | Source, *, active: Sequence[str] | None = None, shared_dynamics: bool = False, **options: Any
) -> Fit[JumpModel]:
    """Fit the jump process to a cohort from `read_jumps`. `options` are those of `fit_gaussian`, but for `step`.

    Each jump and cause of death that is seen from a state has its own quadratic rate. Each state has its own entry
    mean, drift and diffusion. With `shared_dynamics`, or in a state with few visits, only the drift's intercept is its
    own. A covariate has one effect on the factors in all states, and its own on each rate. The `active` states are by
    default the first. Those who jump are taken to be Gaussian again, so errors are robust ones.
    """
    histories = as_jumps(cohort)
    states, membership = histories.conditions, histories.design.conditions
    if len(states) < 2 or options.get("step"):
        raise InputError(
            "A jump process has continuous time and two states or more. Read the cohort with `read_jumps`."
        )
    require_classes([*states, *histories.causes])
    active, notes = active_among(states, active)
    spells = by_way(spells_of(histories))
    spells = spells if shared_dynamics else _with_own_dynamics(spells, notes)
    omit = dict(options.pop("omit", None) or {})
    omit |= {way: [*names_of(omit.get(way, ())), STATE] for way in spells.causes}
    few = membership[histories.first].sum(0).min() < _FEWEST
    if options.pop("form", "classic") != "classic" or histories.clock != "age":
        raise InputError("A jump process has the classic `form`, and runs on the `clock` of age. Leave those out.")
    fit = fit_gaussian(
        Cohort(spells),
        form="classic",
        omit=omit | ({DRIFT: [*names_of(omit.get(DRIFT, ())), STATE]} if few else {}),
        **options,
    )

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
        notes.append(f"Under {_FEWEST} people enter in some state, so all states share their entry mean and intercept.")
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


def _with_own_dynamics(spells: Histories, notes: list[str]) -> Histories:
    """The states with enough visits get them. The rest share those of the first state."""
    assert spells.chain is not None
    later = ~spells.first | spells.chain.linked[spells.person]
    counts = spells.design.conditions[later].T @ ~np.isnan(spells.values[later])
    enough = counts.min(1) >= _VISITS * len(spells.factors)
    own = np.flatnonzero(enough & enough[0])[1:]
    if len(own) < len(enough) - 1:
        few = listing(np.array(spells.conditions)[~enough])
        notes.append(
            f"There are few repeated visits in {few}, so feedback and diffusion are shared with the first state."
        )
    return dataclasses.replace(spells, chain=spells.chain._replace(own_dynamics=tuple(own.tolist())))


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
        return p._replace(
            hazards=hazards, effects=p.effects._replace(hazard=open_ways[..., None] * p.effects.hazard[sources])
        )

    others = len(states) - 1
    p = model.drawn().for_person(np.eye(1 + len(model.layout.terms))[1:, k : k + 1])
    p = p._replace(
        effects=Effects(*(part[:, others:] for part in p.effects)),
        by_state=ByState(*(part[..., :0, :] for part in p.by_state)),
    )
    own = model.with_draws(p, model.layout.changed(terms=model.layout.terms[others:]))
    own = dataclasses.replace(own, covariates={name: one for name, one in model.covariates.items() if name != STATE})
    return own.mapped(routed, own.layout.changed(causes=[*states, *causes]))
