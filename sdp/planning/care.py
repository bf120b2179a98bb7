"""The balance of care: the mix of packages that meets most need within capacity, and then costs least (Taket)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import linprog

from sdp._numerics.arrays import Floats, Integers
from sdp.errors import InputError
from sdp.planning.plan import Plan

#: The solver's tolerances are absolute, so the people are scaled to this total.
_PEOPLE = 1e5
#: On that scale, the capacity that is added to measure a shadow price, and what counts as nothing.
_STEP, _ROUNDING = 1e-2, 1e-6
#: Held exactly, an earlier aim can seem out of reach to the solver. It may then worsen by the first of these shares
#: that is enough, since any slack blurs the shadow prices.
_SLACKS = (0, 1e-13, 1e-11, 1e-9)


@dataclass(frozen=True, eq=False, repr=False)
class Care(Plan):
    """Get one from `estimation.plan_care`. Where need is projected, each table starts with `scenario` and `year`."""

    #: The `people`, the `unmet` among them, and the `cost`.
    summary: pd.DataFrame
    #: By `group`: its `people`, and those whose need is `unmet`.
    groups: pd.DataFrame
    #: By `group` and `package`: the `people` who get it, and their `cost`.
    allocation: pd.DataFrame
    #: By `resource`: its `capacity` (empty if unlimited), what is `used`, and what would be `wanted` if nothing were
    #: limited. One more unit saves the `shadow_price` in money, and serves `shadow_served` more people.
    resources: pd.DataFrame


class Services(NamedTuple):
    """A *choice* is one package for one group."""

    groups: Sequence[str]
    priority: Floats  #: by group: the weight of one person's unmet need
    resources: Sequence[str]
    packages: Sequence[str]  #: by choice
    group: Integers  #: by choice
    uses: Floats  #: (resources, choices), for one person
    cost: Floats  #: by choice, for one person
    rank: Floats | None  #: by choice; where it is given, it is minimised before cost

    def balance(self, people: Floats, capacity: Floats) -> dict[str, pd.DataFrame]:
        """The tables of a `Care` for one year. An unlimited resource has infinite `capacity`."""
        unit = (people.sum() or 1) / _PEOPLE
        served, unmet = self._allocate(people, capacity)
        used, saving, more = self.uses @ served, np.zeros(len(capacity)), np.zeros(len(capacity))
        # Duals are not unique where a limit is just reached, so each price is measured by adding a little capacity.
        for k in np.flatnonzero(capacity - used <= _STEP / 10 * unit * self._sizes()):
            step = _STEP * unit * self._sizes()[k]
            change = self._allocate(people, capacity + step * (np.arange(len(capacity)) == k))[0] - served
            change[np.abs(change) < 1e-3 * _ROUNDING * unit] = 0
            saving[k], more[k] = (_net(-self.cost * change) / step, _net(change) / step)
        wanted = self.uses @ self._allocate(people, np.full(len(capacity), np.inf))[0]
        return {
            "summary": pd.DataFrame([{"people": people.sum(), "unmet": unmet.sum(), "cost": self.cost @ served}]),
            "groups": pd.DataFrame({"group": self.groups, "people": people, "unmet": unmet}),
            "allocation": pd.DataFrame(
                {
                    "group": np.array(self.groups)[self.group],
                    "package": self.packages,
                    "people": served,
                    "cost": self.cost * served,
                }
            ),
            "resources": pd.DataFrame(
                {
                    "resource": self.resources,
                    "capacity": np.where(np.isfinite(capacity), capacity, np.nan),
                    "used": used,
                    "wanted": wanted,
                    "shadow_price": [float(f"{value:.6g}") for value in saving],
                    "shadow_served": [float(f"{value:.6g}") for value in more],
                }
            ),
        }

    def _sizes(self) -> Floats:
        """The most of each resource that one person uses."""
        return np.where(self.uses.any(1), self.uses.max(1), 1)

    def _allocate(self, people: Floats, capacity: Floats) -> tuple[Floats, Floats]:
        """The people in each choice, and the unserved in each group. Each aim is held while the next is minimised."""
        unit, groups, limited = (people.sum() or 1) / _PEOPLE, len(self.groups), np.isfinite(capacity)
        members = np.hstack([self.group == np.arange(groups)[:, None], np.eye(groups)])
        matrix = np.pad(self.uses / self._sizes()[:, None], ((0, 0), (0, groups)))[limited]
        limits = (capacity / self._sizes() / unit)[limited]
        later = [np.pad(aim, (0, groups)) for aim in (self.rank, self.cost) if aim is not None and aim.any()]
        for aim in (np.append(np.zeros(len(self.cost)), self.priority), *later):
            aim = aim / aim.max()
            held = np.arange(len(limits)) >= limited.sum()
            tries = (linprog(aim, matrix, limits * (1 + slack * held), members, people / unit) for slack in _SLACKS)
            if (found := next((one for one in tries if one.success), None)) is None:
                raise InputError(
                    "The allocation cannot be solved, as happens when priorities, costs or uses differ by many powers "
                    "of ten. Bring them closer together."
                )
            matrix, limits = np.vstack([matrix, aim]), np.append(limits, found.fun)
            counts = np.where(found.x > _ROUNDING, found.x, 0) * unit
        return counts[:-groups], counts[-groups:]


def _net(parts: Floats) -> float:
    """A sum, which is 0 where its parts cancel but for rounding."""
    return float(parts.sum()) if abs(parts.sum()) > _ROUNDING * np.abs(parts).sum() else 0.0
