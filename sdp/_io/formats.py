"""Numbers as people read them. Files keep full precision; pages, notebooks and terminals come here."""

import math
import numbers

import pandas as pd


def number(value: float, digits: int = 4) -> str:
    """`value` to `digits` significant digits, with all the digits of its whole part."""
    if not math.isfinite(value):
        return "" if math.isnan(value) else f"{'-' * (value < 0)}∞"
    if value == 0 or isinstance(value, numbers.Integral):
        return f"{int(value):,}"
    power = math.floor(math.log10(abs(value)))
    return f"{value:.{digits - 1}e}" if not -4 <= power < 15 else f"{value:,.{max(digits - 1 - power, 0)}f}"


def interval(estimate: float, lower: float | None = None, upper: float | None = None, decimals: int = 2) -> str:
    """'43.68 (42.09 to 45.33)', or the estimate alone if it has no limits."""
    shown = f"{estimate:z,.{decimals}f}"
    if lower is None or upper is None or lower == upper:
        return shown
    if math.isinf(lower) and math.isinf(upper):
        return f"{shown} (no limits)"
    return f"{shown} ({lower:z,.{decimals}f} to {upper:z,.{decimals}f})"


def as_text(table: pd.DataFrame) -> pd.DataFrame:
    """`table` with every cell as text."""

    def cell(value: object, name: object) -> str:
        if value is None or value is pd.NA or value != value:
            return ""
        if isinstance(value, bool) or not isinstance(value, int | float):
            return str(value)
        return f"{value:g}" if name in ("age", "year") else number(value)

    return pd.DataFrame({name: [cell(value, name) for value in column.tolist()] for name, column in table.items()})
