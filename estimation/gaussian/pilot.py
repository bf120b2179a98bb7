"""A small weighted sample of a large cohort, whose fit starts the search close to the end."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from estimation import team
from estimation.data.cohorts.cohort import ALIVE, UNKNOWN, Cohort
from estimation.data.cohorts.design import Design

PEOPLE = 10_000


def pilot_of(cohort: Cohort) -> Cohort:
    """About `PEOPLE`, from all processes. Rare causes and levels are kept whole, and weights make up for that."""
    first, wanted = cohort._first, PEOPLE // team.size()
    levels = [pd.factorize(column)[0] for column in cohort._design.fixed[first].T]
    kinds = np.unique([cohort._cause, *(codes for codes in levels if codes.max() < 20)], axis=1, return_inverse=True)[1]
    sizes = np.bincount(kinds)
    taken = np.minimum(np.ceil(np.maximum(sizes * wanted / cohort.people, wanted / (2 * len(sizes)) + 10)), sizes)
    lots = pd.Series(np.random.default_rng(0).random(cohort.people)).groupby(kinds).rank().to_numpy()
    weights = cohort._design.weight * (sizes / taken)[kinds][cohort._person]
    own = replace(cohort, _design=cohort._design._replace(weight=weights))._of_people(lots <= taken[kinds])
    return own if team.size() == 1 else _joined(own)


def _joined(own: Cohort) -> Cohort:
    parts = {key: getattr(own, key) for key in ("_first", "_age", "_values", "_exit_age", "_cause", "_last_alive")}
    parts |= {"weight": own._design.weight, "fixed": own._design.fixed}
    shares = team.gathered({"causes": own.causes, **{key: part.tolist() for key, part in parts.items()}})
    causes = tuple(dict.fromkeys(cause for share in shares for cause in share["causes"]))
    for share in shares:
        share["_cause"] = np.array([*map(causes.index, share["causes"]), UNKNOWN, ALIVE])[share["_cause"]]
    whole: dict[str, Any] = {
        key: np.concatenate([np.array(share[key], dtype=part.dtype) for share in shares]) for key, part in parts.items()
    }
    person = np.cumsum(whole.pop("_first")) - 1
    nothing = np.full(len(person), "", dtype=object), person >= 0, np.zeros((len(person), 0))
    design = Design(whole.pop("weight"), person, 0 * person, 0 * person, *nothing, whole.pop("fixed"), person)
    return replace(own, causes=causes, _person=person, _design=design, _ids=np.arange(person[-1] + 1), **whole)
