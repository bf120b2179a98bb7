"""What a notebook shows of a result, as HTML in which users' text stays text."""

import html
from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

_MOST_ROWS = 60
#: MathJax would typeset whatever stands between two dollar signs in a user's names.
_NO_MATH = "tex2jax_ignore mathjax_ignore"
_WARNING = "border-left: 4px solid #e69f00; padding-left: 0.6em"


def summary_html(title: str, table: "pd.DataFrame", footer: str, warnings: Sequence[str] = ()) -> str:
    """A title, whatever should be known before the table is read, the table's first rows, and where to find more."""
    from sdp._io.formats import as_text

    if len(table) > _MOST_ROWS:
        footer = f"These are the first {_MOST_ROWS} of {len(table):,} rows. {footer}"
    parts = [
        f"<p><strong>{html.escape(title)}</strong></p>",
        *(f'<p style="{_WARNING}">{html.escape(warning)}</p>' for warning in warnings),
        as_text(table.head(_MOST_ROWS)).to_html(index=False, escape=True, border=0) if len(table) else "",
        f"<p><small>{html.escape(footer)}</small></p>",
    ]
    return f'<div class="{_NO_MATH}">{"".join(parts)}</div>'


def with_limits(table: "pd.DataFrame", column: str) -> list[str]:
    """Each value in a column, followed by its 95 % limits if the table has them."""
    from sdp._io.formats import interval

    return [
        interval(row[column], row.get(f"{column}_lower"), row.get(f"{column}_upper")) for _, row in table.iterrows()
    ]
