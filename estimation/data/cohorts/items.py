"""A panel's answers to the items of a Grade of Membership model."""

import numpy as np
import pandas as pd

from estimation.data.tables.table import Table
from sdp._numerics.arrays import Floats, Integers
from sdp.errors import listing
from sdp.facade import inner
from sdp.fuzzy.gom import GomModel, Profiles

#: In the `attrs` of a table of grades, the key of the profiles that gave them.
GRADED_BY = "profiles"


def profiles_behind(scores: object) -> Profiles | None:
    """Those of a model, or of a table from `grades` that still has the model's classes."""
    if isinstance(scores, GomModel):
        return inner(scores)
    if not (isinstance(scores, pd.DataFrame) and GRADED_BY in scores.attrs):
        return None
    profiles = Profiles.from_body(scores.attrs[GRADED_BY])
    return profiles if tuple(scores.columns) == profiles.all_classes else None


def read_answers(table: Table, profiles: Profiles) -> tuple[Integers, Floats]:
    """Each row's position among each item's answers or −1, and rough scores, which are NaN without any answer."""
    crisp = profiles.crisp
    members = (
        np.nan_to_num(table.measured(crisp).shares(crisp, crisp=True)) > 0
        if crisp
        else np.zeros(len(table.frame), bool)
    )
    codes = np.column_stack([positions_of(table, item, known, ~members) for item, known in profiles.answers.items()])
    votes = sum(
        np.vstack([(chances / (chances.sum(0) + 1e-300)).T, 0 * chances[:, 0]])[own]
        for chances, own in zip(profiles.by_item().values(), codes.T, strict=True)
    )
    scores = np.column_stack([votes**2, members])[:, : len(profiles.all_classes)]
    return codes, scores / np.where(scores.any(1), scores.sum(1), np.nan)[:, None]


def positions_of(table: Table, item: str, known: list[str], asked: np.ndarray) -> Integers:
    """Each row's position among the `known` answers to an item. It is −1 where it is missing, or was not `asked`."""
    labels = pd.Series(table.measured(item).labels(item)).str.lower().to_numpy(dtype=object)
    codes = pd.Index(known).get_indexer(pd.Index(labels))
    table.refuse(
        (codes < 0) & (labels != "") & asked,
        lambda row: f"column '{item}' holds '{labels[row]}', and the model knows only {listing(known)}. Recode it.",
    )
    return np.where(asked, codes, -1)
