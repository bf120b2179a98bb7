"""Which of a cohort's states or classes count as active life."""

import re
from collections.abc import Sequence

from sdp.errors import names_of, position

_PLAINLY_ACTIVE = re.compile(r"g?[\d.]+|healthy|well|active|able|independent", re.IGNORECASE)


def active_among(states: Sequence[str], active: Sequence[str] | None) -> tuple[tuple[str, ...], list[str]]:
    """Those named, or else the first; and a note if nothing shows that the first is the healthy one."""
    for name in names_of(active or ()):
        position(name, states, "state or class in `active`:")
    note = f"Active life is taken to be that in '{states[0]}'. If it is not, name the healthy ones in `active`."
    return names_of(active or states[:1]), [note] * (not active and not _PLAINLY_ACTIVE.fullmatch(states[0]))
