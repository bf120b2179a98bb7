"""Spot rates of interest by term."""

import pandas as pd

from estimation.data.formats.files import Source, read_table
from sdp._io.accounts import accounting
from sdp.actuarial.interest import Discount
from sdp.errors import context


@accounting()
def read_yield_curve(data: Source) -> dict[float, float]:
    """Spot rates by term, from the columns `term` (in years) and `rate` (0.03 for 3 %)."""
    table = read_table(data)
    terms, rates = table.amounts("term"), table.numbers("rate", required=True)
    table.refuse(pd.Index(terms).duplicated(), lambda row: f"the term {terms[row]:g} stands twice. Remove one.")
    table.refuse(rates > 0.5, lambda row: f"column 'rate' holds {rates[row]:g}. Give a share, such as 0.03 for 3 %.")
    curve = dict(zip(terms.tolist(), rates.tolist(), strict=True))
    with context(table.name):
        Discount(curve)
    return curve
