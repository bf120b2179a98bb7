"""Whether a model fits a panel, in sentences. A departure must be both clear and large enough to matter."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from estimation.panel_checks.tables import Comparisons
from sdp.errors import counted

#: The chance that each of the three checks finds a departure from a model that is right.
_LEVEL = 0.01
#: A share must be off by this much, and a number of moves by the second share of itself.
_POINTS, _MATTERS = 0.02, 0.1
_FEWEST_VISITS, _FEWEST_MOVES = 50, 10
_MOST_NAMED = 3


def sentences(compared: Comparisons, by_age: str, by_move: str) -> list[str]:
    """The last two are the remedies for departures at some ages, and in some moves."""
    clock, overall = compared.clock, compared.moves(by_age=False)

    def when(row: pd.Series) -> str:
        start, end = row[clock.column], row[clock.column] + compared.band
        return f"ages {start:g} to {end:g}" if clock.column == "age" else f"{start:g} to {end:g} years since entry"

    def moves(row: pd.Series) -> str:
        move = f"from '{row['from']}' to '{row['to']}'"
        seen = round(row["observed"])
        found = f"there {'is' if seen == 1 else 'are'} {counted(seen, 'move')}"
        return f"{found} {move}, and the model expects {row['expected']:,.0f}."

    def share(row: pd.Series) -> str:
        return f"{row['observed']:.1%} are in '{row['state']}', and the model expects {row['expected']:.1%}."

    seen = compared.prevalence().query("visits >= @_FEWEST_VISITS")
    shares = _clear(seen, _POINTS)
    whole, banded = _clear_moves(overall), _clear_moves(compared.moves())
    banded = [row for row in banded if not any(row[["from", "to"]].equals(one[["from", "to"]]) for one in whole)]
    checks = [
        ([f"In all, {moves(row)}" for row in whole], by_move),
        ([f"After visits at {when(row)}, {moves(row)}" for row in banded], by_age),
        ([f"At {when(row)}, {share(row)}" for row in shares], by_age),
    ]
    if problems := [" ".join([*found[:_MOST_NAMED], remedy]) for found, remedy in checks if found]:
        return ["The model misses some features of the data.", *problems]
    return [f"The model fits: prevalence, moves and deaths by {clock.noun} show no clear departure from the data."]


def _clear_moves(table: pd.DataFrame) -> list[pd.Series]:
    table = table[table[["observed", "expected"]].max(axis=1) >= _FEWEST_MOVES]
    return _clear(table, _MATTERS * table["expected"])


def _clear(table: pd.DataFrame, least: pd.Series | float) -> list[pd.Series]:
    """The rows whose gap is above `least`, and beyond chance when so many are looked at. The clearest come first."""
    gap = (table["observed"] - table["expected"]).abs()
    errors = gap / (table["standard_error"] + 1e-12)
    clear = (errors > -ndtri(_LEVEL / 2 / max(len(table), 1))) & (gap > least)
    return [table.iloc[k] for k in np.argsort(-errors.to_numpy()) if clear.iloc[k]]
