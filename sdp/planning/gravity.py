"""The gravity model of who uses which site: T_ik = D_k W_i^α f_ik / Σ_j W_j^α f_jk, or its mirror (Taket)."""

from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from sdp._numerics.arrays import Floats, Integers
from sdp.errors import InputError, listing, warn

Deterrence = Literal["exponential", "power"]
Fixed = Literal["destinations", "origins"]


class Network(NamedTuple):
    """The pairs of an origin and a destination between which people can travel."""

    origins: list[str]
    destinations: list[str]
    origin: Integers  #: by pair
    destination: Integers
    cost: Floats
    need: Floats  #: by origin
    capacity: Floats  #: by destination

    def sides(self, fixed: Fixed) -> tuple[Integers, Floats, Floats]:
        """By pair, the place whose total is fixed; those totals; and by pair, the size of the other end."""
        if fixed == "destinations":
            return self.destination, self.capacity, self.need[self.origin]
        return self.origin, self.need, self.capacity[self.destination]

    def separation(self, deterrence: Deterrence) -> Floats:
        """By pair, s such that f = exp(−b s)."""
        return self.cost if deterrence == "exponential" else np.log(self.cost)


def log_shares(scores: Floats, group: Integers) -> Floats:
    """The log of each exp(score) over the sum in its `group`."""
    top = np.full(group.max(initial=0) + 1, -np.inf)
    np.maximum.at(top, group, scores)
    scores = scores - top[group]
    return scores - np.log(np.bincount(group, np.exp(scores))[group])


class Gravity(NamedTuple):
    decay: float  #: b
    power: float  #: α
    deterrence: Deterrence
    fixed: Fixed

    def flows(self, network: Network) -> Floats:
        """By pair, in the units of the fixed totals."""
        group, totals, size = network.sides(self.fixed)
        live, flows = size > 0, np.zeros(len(size))
        if (stranded := (totals > 0) & (np.bincount(group, live, len(totals)) == 0)).any():
            names, lack = (
                (network.destinations, "an origin that has need, so the capacity there cannot be filled")
                if self.fixed == "destinations"
                else (network.origins, "an open site, so the need there cannot be met")
            )
            raise InputError(f"No row links {listing(np.array(names)[stranded])} to {lack}. Add a row for such a pair.")
        scores = self.power * np.log(size[live]) - self.decay * network.separation(self.deterrence)[live]
        flows[live] = totals[group[live]] * np.exp(log_shares(scores, group[live]))
        return flows

    def outcomes(self, network: Network) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
        """Use and travel by origin, load by destination, and a row for the whole."""
        flows, need = self.flows(network), network.need
        use, travel = (np.bincount(network.origin, part, len(need)) for part in (flows, flows * network.cost))
        if (cut_off := (use == 0) & (need > 0)).any():
            warn(f"{listing(np.array(network.origins)[cut_off])} can be left with no open site, and then has no use.")
        per_need, overall = _over(use, need), float(_over(use.sum(), need.sum()))
        origins = pd.DataFrame(
            {
                "origin": network.origins,
                "need": need,
                "use": use,
                "use_per_need": per_need,
                "relative_use": per_need / overall,
                "mean_cost": _over(travel, use),
            }
        )
        load = np.bincount(network.destination, flows, len(network.capacity))
        sites = pd.DataFrame({"destination": network.destinations, "capacity": network.capacity, "load": load})
        whole = {
            "need": need.sum(),
            "capacity": network.capacity.sum(),
            "use_per_need": overall,
            "mean_cost": float(_over(travel.sum(), use.sum())),
            "misplaced_share": np.abs(_over(use, use.sum()) - _over(need, need.sum())).sum() / 2,
        }
        return origins, sites, pd.DataFrame([whole])


def _over(top: Floats, bottom: Floats) -> Floats:
    """A ratio, which is empty where there is nothing to divide by."""
    return top / np.where(bottom > 0, bottom, np.nan)
