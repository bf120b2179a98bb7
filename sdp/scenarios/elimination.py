"""How much the gain from eliminating a cause owes to the assumption that causes are independent."""

from collections.abc import Sequence

import pandas as pd

from sdp.base.scenario import Scenario
from sdp.errors import names_of
from sdp.rates.frailty import Frailty
from sdp.rates.model import Rates


def elimination_gains(
    rates: Rates, frailties: Sequence[Frailty], start_age: float, eliminate: Sequence[str] | None = None
) -> pd.DataFrame:
    """For each cause to `eliminate` (by default all) and each frailty: `ex` at `start_age` without it, and the `gain`.

    `rates` are the crude ones. `variance` is that of frailty over its mean, and `independent_gain` the usual
    answer, which takes it to be 0.
    """
    baseline, rows = rates.life_table(start_age).life_expectancy(), []
    for cause in rates.causes if eliminate is None else names_of(eliminate):
        scenario = Scenario(name=f"without {cause}", eliminate=[cause])
        usual = rates.with_frailty(None).life_table(start_age, scenario).life_expectancy() - baseline
        for frailty in frailties:
            ex = rates.with_frailty(frailty).life_table(start_age, scenario).life_expectancy()
            rows.append((cause, frailty.distribution, frailty.variance / frailty.mean**2, ex, ex - baseline, usual))
    return pd.DataFrame(rows, columns=["cause", "distribution", "variance", "ex", "gain", "independent_gain"])
