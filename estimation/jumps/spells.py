"""A cohort with jumps as one of spells: each stay in a state is a person, whose cause is the move that ends it."""

import dataclasses

import numpy as np

from estimation.data.cohorts.histories import UNKNOWN, Chain, Histories
from sdp._io.documents import Keys
from sdp.errors import InputError

#: The first covariate of the spells.
STATE = "state of health"


def spells_of(cohort: Histories) -> Histories:
    """Its causes are the states, and then the causes of death. Every way is open to every state."""
    state, size = cohort.design.conditions.argmax(1), len(cohort.conditions)
    opens = cohort.first | (np.diff(state, prepend=-1) != 0)
    first = np.flatnonzero(opens)
    person, linked = cohort.person[first], ~cohort.first[first]
    jumps, death = np.roll(linked, -1), cohort.cause[person]
    if (death == UNKNOWN).any():
        raise InputError(
            f"In {cohort.source}, some deaths have no known cause, and with jumps each needs one. Recode them."
        )
    # Numbers for levels keep the states in their order.
    levels = np.array([f"{k:02d}" for k in range(size)], dtype=object)[state]
    by_spell: Keys = {
        "ids": cohort.ids[person],
        "exit_age": np.where(jumps, np.roll(cohort.age[first], -1), cohort.exit_age[person]),
        "cause": np.where(jumps, np.roll(state[first], -1), np.where(death >= 0, size + death, death)),
        "last_alive": np.full(len(first), np.nan),
    }
    return dataclasses.replace(
        cohort,
        causes=(*cohort.conditions, *cohort.causes),
        covariates=(STATE, *cohort.covariates),
        person=np.cumsum(opens) - 1,
        design=cohort.design._replace(fixed=np.column_stack([levels, cohort.design.fixed])),
        chain=Chain(linked, np.ones((size + len(cohort.causes), size), dtype=bool), state[first]),
        whole=None,
        **by_spell,
    )


def by_way(spells: Histories) -> Histories:
    """The same, with a cause of its own for each move that is seen from each state."""
    assert spells.chain is not None
    state, target = spells.chain.state, spells.cause
    ways = np.unique(np.column_stack([state, target])[target >= 0], axis=0)
    exits = ways[:, :1] == np.arange(len(spells.conditions))
    if not exits.any(0).all():
        never = spells.conditions[exits.any(0).argmin()]
        raise InputError(
            f"In {spells.source}, nobody leaves '{never}', so its rates are unknown. Merge it with another state."
        )
    cause = np.where(target >= 0, ((ways[:, 0] == state[:, None]) & (ways[:, 1] == target[:, None])).argmax(1), target)
    causes = tuple(f"{spells.causes[source]} -> {spells.causes[to]}" for source, to in ways)
    return dataclasses.replace(spells, causes=causes, cause=cause, chain=spells.chain._replace(exits=exits))
