"""After a failure: what the panel cannot estimate, and a simpler model that it can.

A weak prior makes any model estimable. The unknowns that stay nearly as uncertain as that prior are the ones that the
data say little of. They are left out, round by round, until a fit without the prior converges.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from estimation.data.cohorts.histories import Histories
from estimation.data.cohorts.read_illness_death import is_of_onsets
from estimation.multistate.likelihood.segments import Panel
from estimation.multistate.moves import impossible
from estimation.multistate.options import SLOPE, MultistateOptions
from estimation.multistate.search import search
from estimation.multistate.unknowns import Unknowns, outline
from estimation.search.options import SearchOptions
from sdp._numerics.arrays import Floats
from sdp.base.covariates import terms
from sdp.errors import listing, names_of

#: The prior's standard deviation, on a log rate and for one SD of a term.
_PRIOR = 3.0
#: In each round, what has a larger standard error than this is left out.
_ROUNDS = (1.3, 1.0, 0.7, 0.4, 0)
#: An effect is running off to infinity if its standard error, in those units, is above this.
_UNBOUNDED = 10


class Proposal(NamedTuple):
    transitions: tuple[str, ...]
    options: MultistateOptions
    left_out: tuple[str, ...] = ()  #: in words


def remedy(cohort: Histories, wanted: Proposal, options: SearchOptions) -> str:
    """The sentences that follow the verdict of a fit that failed."""
    proposal, options = wanted, replace(options, max_steps=min(options.max_steps, 300))
    for limit in _ROUNDS:
        options.tell("Looking for a simpler model")
        panel, unknowns = _prepared(cohort, proposal)
        precision = np.where(["start." in name for name in unknowns.model.names()], 0, (_PRIOR * unknowns.unit) ** -2)
        errors = np.linalg.norm(search(panel, unknowns, options, precision).root, axis=1) / unknowns.unit
        if (
            simpler := _without_loose(cohort, proposal, unknowns, errors if errors.any() else errors + 0.01, limit)
        ) == proposal:
            continue
        proposal = simpler
        found = search(*(prepared := _prepared(cohort, proposal)), options)
        if not (found.failure or unbounded(prepared[1], found.root)):
            return (
                f"The data cannot estimate {'; '.join(proposal.left_out)}. This simpler model converges: "
                f"{_as_options(proposal, wanted)}."
            )
    return "Leave out a rare transition or a covariate, merge states, or try `constant_rates`."


def unbounded(unknowns: Unknowns, root: Floats) -> list[str]:
    """A note of the effects that run off to infinity in a fit that converged."""
    errors = unknowns.split(np.linalg.norm(root, axis=1) / unknowns.unit)[0]
    errors[:, 0] = 0
    names = np.array(unknowns.model.names())[np.flatnonzero(errors > _UNBOUNDED)].tolist()
    note = (
        f"The data do not bound {listing(names)}: that rate falls to zero for some people. Their results take it as "
        "zero, and so have intervals that are too narrow. Leave that term out of the move with `omit`."
    )
    return [note] * bool(names)


def _prepared(cohort: Histories, proposal: Proposal) -> tuple[Panel, Unknowns]:
    model = outline(cohort, proposal.transitions, proposal.options)
    return (panel := Panel.of(cohort, model)), Unknowns.of(panel, model, proposal.options)


def _without_loose(cohort: Histories, proposal: Proposal, unknowns: Unknowns, errors: Floats, limit: float) -> Proposal:
    model, (by_rate, _, by_misreading) = unknowns.model, unknowns.split(errors)
    moves, misread = [move.name for move in model.moves], [one.name for one in model.misread]
    words: list[str] = []
    omit = {name: list(names_of(proposal.options.omit.get(name, ()))) for name in moves}
    owners = [SLOPE, *terms(model.covariates).values(), *[SLOPE] * (model.curve.stop - model.curve.start)]

    def explains(moves: list[str], misread: list[str]) -> bool:
        fewer = outline(cohort, tuple(moves), MultistateOptions(misread=misread))
        return not impossible(Panel.of(cohort, fewer), fewer).any()

    # Without a move, a model says that it cannot happen. So only those that the data all but lack are dropped.
    for k in np.argsort(-by_rate[:, 0]):
        name, others = model.moves[k].name, [one for one in moves if one != model.moves[k].name]
        if by_rate[k, 0] > max(limit, 1) and others and not is_of_onsets(cohort) and explains(others, misread):
            moves, words = others, [*words, f"the rate of '{name}'"]
        elif loose := list(
            dict.fromkeys(own for own, error in zip(owners, by_rate[k, 1:], strict=False) if error > limit)
        ):
            omit[name] += loose
            words.append(f"how '{name}' depends on {' and '.join('age' if own == SLOPE else own for own in loose)}")
    for one, error in zip(model.misread, by_misreading, strict=True):
        if error > max(limit, 1) and explains(moves, others := [name for name in misread if name != one.name]):
            misread, words = others, [*words, f"the chance of misreading '{one.name}'"]
    if not words:
        return proposal
    options = replace(proposal.options, misread=misread, omit={name: omit[name] for name in moves if omit[name]})
    return Proposal(tuple(moves), options, (*proposal.left_out, *words))


def _as_options(proposal: Proposal, wanted: Proposal) -> str:
    """As they are typed in the command."""
    omit = [f"{move}={'|'.join(names)}" for move, names in proposal.options.omit.items()]
    changed = {"omit": omit} if omit else {}
    if len(proposal.transitions) < len(wanted.transitions):
        changed = {"transitions": list(proposal.transitions)} | changed
    if len(proposal.options.misread) < len(wanted.options.misread):
        changed["misread"] = proposal.options.misread
    return " ".join(f'--{key} "{",".join(own).replace(" -> ", "-")}"' for key, own in changed.items())
