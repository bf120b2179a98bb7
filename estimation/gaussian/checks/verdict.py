"""Whether a model fits, in plain words. A departure counts if it is both beyond chance and large enough to matter."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.special import bdtrc, gammaincinv

#: Departures count when chance would give one in a table less often than this.
_CHANCE = 0.01
_MATTERS = 0.1
_PLACES = {"age": "at ages {0} to {1}", "cause": "from '{0}'", "risk": "in tenth {0} of risk"}


def ratios(table: pd.DataFrame, chance: float = 0.05) -> pd.DataFrame:
    """`table` with the `ratio` of observed to expected, and its Poisson limits, scaled by the `variance` of weights."""
    unit = table["variance"] / table["expected"]
    count = table["observed"] / unit
    lower = np.where(count > 0, gammaincinv(np.maximum(count, 1e-9), chance / 2), 0)
    limits = {"ratio": count, "ratio_lower": lower, "ratio_upper": gammaincinv(count + 1, 1 - chance / 2)}
    return table.assign(**{name: part * unit / table["expected"] for name, part in limits.items()})


def sentences(deaths: Mapping[str, pd.DataFrame], residuals: pd.DataFrame) -> list[str]:
    problems = []
    for by, table in deaths.items():
        table = ratios(table, _CHANCE / len(table))
        sure = (table["ratio_lower"] > 1) | (table["ratio_upper"] < 1)
        for _, row in table[sure & ((table["ratio"] - 1).abs() > _MATTERS)].iterrows():
            place = _PLACES[by].format(*((row[by],) if by == "cause" else (int(row[by]), int(row[by]) + 4)))
            problems.append(
                f"There are {row['observed']:,.0f} deaths {place}, where it expects {row['expected']:,.0f}."
            )
    for factor, rows in residuals.groupby("factor", sort=False):
        found, count = rows["residual"], len(rows)
        far, margin = int((found.abs() > 3).sum()), 3 / np.sqrt(count)
        if abs(found.mean()) > max(_MATTERS, margin) or abs(found.std() - 1) > max(_MATTERS, margin):
            problems.append(
                f"The residuals of '{factor}' have mean {found.mean():.2f} and SD {found.std():.2f}, not 0 and 1."
            )
        elif far > 0.01 * count and bdtrc(far - 1, count, 0.0027) < _CHANCE:
            problems.append(
                f"{far / count:.1%} of the residuals of '{factor}' are beyond 3 SD, where 0.3% should be. Check them "
                "for errors, or try a transform."
            )
    observed, expected = deaths["cause"][["observed", "expected"]].sum()
    total = f"It expects {expected:,.0f} deaths, and there are {observed:,.0f}."
    if problems:
        return [f"The model misses some features of the data. {total}", *problems]
    return [f"The model fits: deaths by age, cause and risk, and the residuals, show no clear departure. {total}"]
