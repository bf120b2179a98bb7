"""A table of death rates by age and cause, as users hold it."""

import dataclasses

import numpy as np
import pandas as pd

from sdp.base.mortality import Mortality
from sdp.errors import listing
from sdp.facade import Shown, inner
from sdp.rates.frailty import Frailty
from sdp.rates.schedule import RateSchedule, Within
from sdp.tables.life_table import age_column


class Rates(Mortality[RateSchedule]):
    """Deaths a person-year, by age group and cause. Get one from `estimation.read_rates`.

    `within` an age group the rate is "constant", or deaths are spread "uniform"ly. The last group is open: its
    rate holds for good or, if deaths are uniform, they end after twice the years that the rate implies. Where a life
    table gave the mean time of death in each closed group, deaths there rise or fall exponentially to meet it.
    """

    kind = "rates"
    within = Shown[Within]()

    @property
    def frailty(self) -> Frailty | None:
        """What makes the causes dependent. It changes only what a scenario does."""
        return None if self._inner.frailty is None else Frailty(self._inner.frailty)

    @property
    def _law(self) -> RateSchedule:
        return self._inner

    def __repr__(self) -> str:
        first, last = self._inner.ages[[0, -1]]
        return f"<Rates at ages {first:g} to {last:g}; causes {listing(self.causes, 4)}>"

    def summary(self) -> pd.DataFrame:
        """One row an `age` and `cause`, with its `rate`."""
        ages, causes = np.repeat(self._inner.ages, len(self.causes)), self.causes * len(self._inner.ages)
        return pd.DataFrame({"age": age_column(ages), "cause": causes, "rate": self._inner.rates.ravel()})

    def with_frailty(self, frailty: Frailty | None) -> "Rates":
        """The same crude rates, taken to arise from people of this `frailty`."""
        return Rates(dataclasses.replace(self._inner, frailty=None if frailty is None else inner(frailty)))

    def net(self, frailty: Frailty) -> "Rates":
        """The rates of someone with a frailty of 1, if these are the crude ones. The inverse of `crude`."""
        return Rates(self._inner.rescaled(inner(frailty).net))

    def crude(self, frailty: Frailty) -> "Rates":
        """The rates that a population with this `frailty` would show, if these are the net ones."""
        return Rates(self._inner.rescaled(inner(frailty).crude))
