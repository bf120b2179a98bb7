"""A life table's columns, checked against one another, and the mean time of death in each age group.

In a group of n years, q is the chance of death, a the mean years lived there by those who die (ax), and m the rate:

    m = q / (n − q (n − a))
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from estimation.data.tables.table import Table
from sdp._numerics.arrays import Flags, Floats

#: The mean time of death is kept this share of a group's width away from its ends.
_MARGIN = 0.02
#: A printed life expectancy may differ by this many years from that of the table's own chances of death.
_EX_TOLERANCE = 0.25


@dataclass(frozen=True, eq=False)
class LifeColumns:
    """A table of all causes together, with a row for each age group in order."""

    table: Table
    roles: Mapping[str, str]
    widths: Floats

    def values(self, role: str) -> Floats:
        """A column's numbers; NaN where it has none, and throughout if the table lacks it."""
        if role not in self.roles:
            return np.full(len(self.widths), np.nan)
        return self.table.parse(self.roles[role], self.table.labels(self.roles[role]))

    def refuse(self, bad: Flags, first: str, second: str) -> None:
        if not bad.any():
            return
        one, other = self.roles[first], self.roles[second]
        self.table.refuse(
            bad,
            lambda row: (
                f"column '{one}' holds {self.values(first)[row]:g}, which contradicts the {self.values(second)[row]:g} "
                f"in column '{other}'. Correct one of them, or name the column to go by in `columns`, as in "
                f"{first}={one}."
            ),
        )

    def chances_by_survivors(self) -> tuple[Floats, Floats]:
        """Each group's q from lx, and how far rounding may have moved it."""
        alive = self.values("lx")
        with np.errstate(all="ignore"):
            return 1 - np.append(alive[1:], np.nan) / alive, 2 * rounding(alive) / alive

    def require_rates_agree(self, rates: Floats, dying: Floats, slack: Floats, role: str) -> None:
        """Whenever in a group people die, q lies between nm / (1 + nm) and nm."""
        highest, lowest = (self.widths * np.maximum(rates + sign * rounding(rates), 0) for sign in (1, -1))
        bad = (dying - slack > 1.1 * highest) | (dying + slack < 0.9 * lowest / (1 + lowest))
        self.refuse(np.append(bad[:-1], False), "rate", role)

    def require_survivors_agree(self, dying: Floats) -> None:
        implied, slack = self.chances_by_survivors()
        self.refuse(np.abs(implied - dying) > slack + rounding(dying) + 0.05 * dying, "qx", "lx")

    def expectancies(self) -> tuple[Floats, Floats]:
        """The life expectancy that the table states, as ex or as Tx / lx, and how far rounding may have moved it."""
        stated, alive = self.values("ex"), self.values("lx")
        if "ex" in self.roles:
            return stated, np.full(len(stated), rounding(stated))
        total = self.values("Tx") if "Tx" in self.roles else np.cumsum(self.values("Lx")[::-1])[::-1]
        # A sum of Lx is a life expectancy only if the last row is open.
        with np.errstate(all="ignore"):
            known = np.where(alive > 0, total / alive, np.nan)
            return known, (rounding(total) + known * rounding(alive)) / alive

    def stated_times(self) -> Floats:
        """The column ax in years, or NaN. Chiang's is a share of the width, and an actuary's is an annuity."""
        n, stated = self.widths, self.values("ax")
        stated = stated * n if np.nanmax(stated[:-1], initial=0) <= 1 < np.median(n) else stated
        return stated if np.mean(np.abs(stated / n - 0.5) < 0.15) > 0.5 else np.nan * stated

    def mean_times(self, dying: Floats, rates: Floats) -> Floats:
        """Each group's a: from ax, Lx or m, where their digits are enough to show it, and otherwise the middle."""
        n, stated, alive, lived = self.widths, self.stated_times(), self.values("lx"), self.values("Lx")
        with np.errstate(all="ignore"):
            by_years = (lived / alive - n * (1 - dying)) / dying
            by_years_error = (rounding(lived) + n * rounding(alive)) / alive / dying
            by_rates = n + 1 / rates - n / dying
            by_rates_error = rounding(rates) / rates**2 + n * rounding(dying) / dying**2
        times = n / 2
        for found, error in ((by_rates, by_rates_error), (by_years, by_years_error), (stated, 0)):
            times = np.where((error < 0.05 * n) & (found > 0) & (found < n), found, times)
        return np.clip(times, _MARGIN * n, (1 - _MARGIN) * n)

    def meeting_expectancies(self, dying: Floats, times: Floats, last: float) -> tuple[Floats, Flags]:
        """`times`, moved no more than is needed to give the stated life expectancies; and where no time can.

        It runs backwards from the life expectancy in the `last` group, so that errors do not add up.
        """
        (stated, error), n, times = self.expectancies(), self.widths, times.copy()
        later, missed = last, np.zeros(len(times), dtype=bool)
        for k in range(len(times) - 2, -1, -1):
            surviving = (1 - dying[k]) * (n[k] + later)
            gap = stated[k] - surviving - dying[k] * times[k]
            if abs(gap) > 2 * error[k] and dying[k] > 0:
                wanted = times[k] + (gap - np.sign(gap) * error[k]) / dying[k]
                times[k] = np.clip(wanted, _MARGIN * n[k], (1 - _MARGIN) * n[k])
            later = surviving + dying[k] * times[k]
            missed[k] = abs(stated[k] - later) > _EX_TOLERANCE + 2 * error[k]
        return times, missed


def rounding(values: Floats) -> float:
    """Half a unit of the last decimal that a column is printed with."""
    seen = values[np.isfinite(values)]
    decimals = next((k for k in range(12) if np.allclose(seen, seen.round(k), rtol=1e-12, atol=0)), 12)
    return 0.5 * 10.0**-decimals


def on_scale_of(values: Floats, reference: Floats) -> Floats:
    """`values`, divided by the power of ten that sets them apart from `reference`, as a column per 1,000 is."""
    usable = (values > 0) & (reference > 0)
    return (
        values / 10.0 ** np.round(np.log10(np.median(values[usable] / reference[usable]))) if usable.any() else values
    )
