"""Cost-effectiveness: which scenarios are worth their cost, and how sure that is."""

import itertools
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from sdp._io.charts import Chart
from sdp._numerics.arrays import Floats
from sdp.scenarios.costs import Outcome
from sdp.tables import draws

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SAMPLES = 20_000
#: The radius, in standard errors, of the ellipse that holds 95 % of a normal distribution in two dimensions.
_RADIUS = np.sqrt(-2 * np.log(0.05))


class CostEffectiveness:
    """Scenarios by their cost and their years. Get one from `Comparison.cost_effectiveness`.

    The years are quality-adjusted if any cash flow holds weights for `quality`, and otherwise years of life.
    """

    def __init__(self, outcomes: Mapping[str, Outcome]) -> None:
        self._names, lanes = list(outcomes), max(len(one.cost) for one in outcomes.values())
        adjusted = next(iter(outcomes.values())).quality_years is not None
        self._unit = "quality-adjusted year" if adjusted else "year of life"
        self._costs = np.array([draws.widened(one.cost, lanes) for one in outcomes.values()])
        years = [one.life_years if one.quality_years is None else one.quality_years for one in outcomes.values()]
        self._years = np.array([draws.widened(own, lanes) for own in years])

    def to_frame(self) -> pd.DataFrame:
        """By `scenario`, from the cheapest: its `cost` and `years`, and their `extra_` over the baseline.

        Its `status` is "efficient", "dominated" by one that is cheaper and better, or "extendedly dominated" by a mix
        of two. An efficient scenario has a `cost_per_year` `against` the next cheaper one, with Fieller's interval.
        """
        costs, years, frontier = self._costs, self._years, self._frontier()
        ratios = np.full((len(costs), 3), np.nan)
        for cheaper, own in itertools.pairwise(frontier):
            ratios[own] = draws.ratio(costs[own] - costs[cheaper], years[own] - years[cheaper])
        names = ["cost_per_year", "cost_per_year_lower", "cost_per_year_upper"][: 3 if costs.shape[1] > 1 else 1]
        against = dict(zip(frontier[1:], frontier, strict=False))
        columns = {
            "scenario": self._names,
            **draws.columns("cost", costs),
            **draws.columns("years", years),
            **draws.columns("extra_cost", costs - costs[0]),
            **draws.columns("extra_years", years - years[0]),
            "status": [self._status(k, frontier) for k in range(len(costs))],
            "against": [self._names[against[k]] if k in against else "" for k in range(len(costs))],
            **{name: pd.array(column, "Float64") for name, column in zip(names, ratios.T, strict=False)},
        }
        return pd.DataFrame(columns).sort_values("cost", kind="stable", ignore_index=True)

    def acceptability(self) -> pd.DataFrame:
        """For each `price` that one would pay for a year, the `chance` that each `scenario` is the best buy.

        That is the one with the most years at that price, less its cost. The chance is over the error of estimation.
        """
        ratios = self.to_frame()["cost_per_year"].dropna().to_numpy(float)
        gains = np.ptp(self._years[:, 0])
        highest = 2 * ratios.max() if len(ratios) else 2 * np.ptp(self._costs[:, 0]) / gains if gains else 0
        prices = np.linspace(0, highest or 1, 101)
        noise = np.random.default_rng(0).standard_normal((self._costs.shape[1] - 1, _SAMPLES))
        costs, years = (part[:, :1] + draws.deviations(part) @ noise for part in (self._costs, self._years))
        counts = [np.bincount((price * years - costs).argmax(0), minlength=len(costs)) for price in prices]
        columns = {"price": np.repeat(prices, len(costs)), "scenario": self._names * len(prices)}
        return pd.DataFrame({**columns, "chance": np.ravel(counts) / _SAMPLES})

    def plot(self) -> "Figure":
        """The cost-effectiveness plane, with the efficient frontier and each scenario's 95 % ellipse."""
        chart = Chart("Cost-effectiveness plane", f"Extra {self._unit.replace('year', 'years')}", "Extra cost")
        points = np.stack([self._years - self._years[0], self._costs - self._costs[0]], axis=1)
        turn = np.linspace(0, 2 * np.pi, 80)
        chart.guide(*points[self._frontier(), :, 0].T)
        for name, point in list(zip(self._names, points, strict=True))[: Chart.MOST]:
            sizes, axes = np.linalg.eigh(draws.deviations(point) @ draws.deviations(point).T)
            outline = _RADIUS * (axes * np.sqrt(np.abs(sizes))) @ [np.cos(turn), np.sin(turn)]
            chart.region(point[:, 0], point[:, :1] + outline, name)
        return chart.finish()

    def plot_acceptability(self) -> "Figure":
        """The picture of `acceptability`."""
        chart = Chart("Acceptability", f"Price of a {self._unit}", "Chance of being the best buy")
        table = self.acceptability()
        for name in self._names[: Chart.MOST]:
            chart.column(table[table["scenario"] == name], "price", "chance", name)
        chart.limits(-0.02, 1.02)
        return chart.finish()

    def _frontier(self) -> list[int]:
        """The efficient scenarios: each is dearer and better than the last, and at a higher cost a year."""
        costs, years = self._costs[:, 0], self._years[:, 0]
        frontier: list[int] = []

        def price(cheaper: int, dearer: int) -> Floats:
            return (costs[dearer] - costs[cheaper]) / (years[dearer] - years[cheaper])

        for k in np.lexsort((-years, costs.round(6))).tolist():
            if frontier and years[k] < years[frontier[-1]] + 1e-6:
                continue
            while len(frontier) > 1 and price(*frontier[-2:]) > price(frontier[-1], k):
                frontier.pop()
            frontier.append(k)
        return frontier

    def _status(self, k: int, frontier: list[int]) -> str:
        beaten = (self._costs[:, 0] < self._costs[k, 0] + 1e-6) & (self._years[:, 0] > self._years[k, 0] - 1e-6)
        return "efficient" if k in frontier else "dominated" if beaten.sum() > 1 else "extendedly dominated"
