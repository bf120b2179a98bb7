"""Columns of answers or states, in which a code for "missing" must not pass as one of them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from estimation.data.tables.table import Table, with_counts
from estimation.data.values.missing_codes import category_codes
from estimation.data.values.words import says_nothing
from sdp.errors import listing


def require_answers(table: Table, name: str, valid: Sequence[str]) -> None:
    """Refuse the values of a column that look like a missing answer, unless they are stated `valid`."""
    cells, known = table.labels(name), table.labels_of_codes(name)
    codes, counts = np.unique(cells[cells != ""].astype(str), return_counts=True)
    labelled = np.isin(codes, list(known))
    # A code's own label says more than its number.
    odd = np.where(labelled, [says_nothing(known.get(code, "")) for code in codes], category_codes(codes.tolist()))
    numeric = pd.to_numeric(pd.Series(codes, dtype=object), errors="coerce").notna().to_numpy()
    if numeric.sum() > 1 and counts[numeric].sum() > 0.75 * counts.sum():
        odd = odd | ~numeric
    stated = {value.lower() for value in valid}
    doubtful = [code for code in codes[odd.astype(bool)] if not {code.lower(), known.get(code, "").lower()} & stated]
    table.refuse(
        np.isin(cells, doubtful),
        lambda _: (
            f"column '{name}' holds {listing(doubtful)}, which looks like a code for a missing value. Its values, with "
            f"their numbers of rows, are {with_counts(table.categories(name))}. If it means missing, set `missing` to "
            f"{','.join([*table.missing, *doubtful])}. If it is a real value, list it in `valid`."
        ),
    )
