"""A table of death rates by age and cause, as users hold it."""

import dataclasses

import numpy as np
import pandas as pd

from sdp.base.mortality import Mortality, MortalityLaw
from sdp.errors import listing
from sdp.facade import Shown, inner
from sdp.rates import adjustments
from sdp.rates.frailty import Frailty
from sdp.rates.schedule import RateSchedule, Within
from sdp.tables.life_table import age_column


class Rates(Mortality[RateSchedule]):
    """Deaths a person-year, by age group and cause. Get one from `estimation.read_rates`.

    `within` an age group the rate is "constant", or deaths are spread "uniform"ly. The last group is open: its
    rate holds for good or, if deaths are uniform, they end after twice the years that the rate implies. Where a life
    table gave the mean time of death in each closed group, deaths there rise or fall exponentially to meet it.

    On a select table, a life table's first age is the age at selection, and `summary` gives the ultimate rates.
    """

    kind = "rates"
    within = Shown[Within]()

    @property
    def frailty(self) -> Frailty | None:
        """What makes the causes dependent. It changes only what a scenario does."""
        return None if self._inner.frailty is None else Frailty(self._inner.frailty)

    @property
    def _law(self) -> MortalityLaw:
        return adjustments.SelectLaw(self._inner) if self._inner.select else self._inner

    def __repr__(self) -> str:
        first, last = self._inner.ages[[0, -1]]
        return f"<Rates at ages {first:g} to {last:g}; causes {listing(self.causes, 4)}>"

    def summary(self) -> pd.DataFrame:
        """One row an `age` and `cause`, with its `rate`."""
        ages, causes = np.repeat(self._inner.ages, len(self.causes)), self.causes * len(self._inner.ages)
        return pd.DataFrame({"age": age_column(ages), "cause": causes, "rate": self._inner.rates.ravel()})

    def ultimate(self) -> "Rates":
        """A select table's ultimate rates alone."""
        return Rates(dataclasses.replace(self._inner, select={}))

    def improved(self, scale: adjustments.Scale, table_year: int, born: int) -> "Rates":
        """The rates of the generation `born` in a year, if these are the rates of the `table_year`.

        The `scale` is the share by which mortality falls in a year: one number, a Series by age, or a DataFrame with
        a row an age and a column a year, as `estimation.read_improvement` gives.
        """
        return Rates(adjustments.improved(self._inner, scale, table_year, born))

    def rated(self, *, multiple: float = 1, added_rate: float = 0, added_years: int = 0) -> "Rates":
        """The rates of an impaired life: a `multiple` of these, more deaths a person-year, or those of an older age.

        The multiple is for a life table's chances of death, up to 1, and for the rates of a table of rates.
        """
        return Rates(adjustments.rated(self._inner, multiple, added_rate, added_years))

    def with_frailty(self, frailty: Frailty | None) -> "Rates":
        """The same crude rates, taken to arise from people of this `frailty`."""
        return Rates(dataclasses.replace(self._inner, frailty=None if frailty is None else inner(frailty)))

    def net(self, frailty: Frailty) -> "Rates":
        """The rates of someone with a frailty of 1, if these are the crude ones. The inverse of `crude`."""
        return Rates(self._inner.rescaled(inner(frailty).net))

    def crude(self, frailty: Frailty) -> "Rates":
        """The rates that a population with this `frailty` would show, if these are the net ones."""
        return Rates(self._inner.rescaled(inner(frailty).crude))
