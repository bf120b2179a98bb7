"""A small weighted sample of a large cohort, whose fit starts the search close to the end."""

from dataclasses import replace

import numpy as np
import pandas as pd

from estimation.data.cohorts.design import Design
from estimation.data.cohorts.histories import ALIVE, UNKNOWN, Histories
from estimation.search import processes
from sdp._io.documents import Keys

PEOPLE = 10_000
#: The people whose curvature stands in for that of a cohort of more than twice as many.
FOR_CURVATURE = 30_000
FOR_CHECKS = 20_000


def pilot_of(cohort: Histories, people: int | None = None) -> Histories:
    """About so many `people`, from all processes. Rare causes and levels are kept whole, with weights to match."""
    first, wanted = cohort.first, (people or PEOPLE) // processes.size()
    levels = [pd.factorize(column)[0] for column in cohort.design.fixed[first].T]
    kinds = np.unique([cohort.cause, *(codes for codes in levels if codes.max() < 20)], axis=1, return_inverse=True)[1]
    sizes = np.bincount(kinds)
    taken = np.minimum(np.ceil(np.maximum(sizes * wanted / cohort.people, wanted / (2 * len(sizes)) + 10)), sizes)
    lots = pd.Series(np.random.default_rng(0).random(cohort.people)).groupby(kinds).rank().to_numpy()
    weights = cohort.design.weight * (sizes / taken)[kinds][cohort.person]
    own = replace(cohort, design=cohort.design._replace(weight=weights)).of_people(lots <= taken[kinds])
    return own if processes.size() == 1 else _joined(own)


def sample_for_checks(cohort: Histories) -> Histories:
    """The people to set beside a model: everyone, or `FOR_CHECKS` of them at random."""
    if cohort.people <= FOR_CHECKS:
        return cohort
    return cohort.of_people(np.random.default_rng(0).permutation(cohort.people) < FOR_CHECKS)


def _joined(own: Histories) -> Histories:
    parts = {key: getattr(own, key) for key in ("first", "age", "values", "exit_age", "cause", "last_alive")}
    parts |= {"weight": own.design.weight, "fixed": own.design.fixed, "lead": own.design.lead}
    shares = processes.gathered({"causes": own.causes, **{key: part.tolist() for key, part in parts.items()}})
    causes = tuple(dict.fromkeys(cause for share in shares for cause in share["causes"]))
    for share in shares:
        share["cause"] = np.array([*map(causes.index, share["causes"]), UNKNOWN, ALIVE])[share["cause"]]
    whole: Keys = {
        key: np.concatenate([np.array(share[key], dtype=part.dtype) for share in shares]) for key, part in parts.items()
    }
    person = np.cumsum(whole.pop("first")) - 1
    nothing = np.full(len(person), "", dtype=object), person >= 0, np.zeros((len(person), 0))
    design = Design(
        whole.pop("weight"),
        person,
        0 * person,
        0 * person,
        *nothing,
        whole.pop("fixed"),
        person,
        person < 0,
        nothing[-1],
        whole.pop("lead"),
    )
    return replace(own, causes=causes, person=person, design=design, ids=np.arange(person[-1] + 1), **whole)
