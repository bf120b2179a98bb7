"""The 95 % limits that a projection's tables give for their rates, as in `incidence_lower` and `incidence_upper`."""

from collections.abc import Sequence

import numpy as np

from estimation.data.populations.grid import refuse_at, values_at
from estimation.data.tables.table import Table
from sdp._numerics.arrays import Floats, Integers
from sdp.errors import listing, warn
from sdp.population.inputs import UncertainRate
from sdp.tables.draws import Z


class UncertainRates:
    """Gathers the errors of a study's rates, if the study wants them.

    The study has to ask, because tables that come from a fit carry such columns whether they are meant or not.
    """

    def __init__(self, *, wanted: bool) -> None:
        self.found: list[UncertainRate] = []
        self._wanted = wanted

    def warn_of_unused_limits(self, table: Table, rates: Sequence[str]) -> None:
        """Only the limits of these `rates` can be used."""
        usable = [table.heading([f"{rate}_{end}"]) for rate in rates for end in ("lower", "upper")]
        limits = [name for name in table.frame.columns if name.lower().endswith(("_lower", "_upper"))]
        if self._wanted:
            unused, remedy = [name for name in limits if name not in usable], "The intervals leave out that error."
        else:
            unused, remedy = [name for name in limits if name in usable], "To use them, set 'uncertain_rates = true'."
        if unused:
            table.account.use(*unused)
            warn(f"{table.name}: {listing(unused, 4)} took no part. {remedy}")

    def errors(self, table: Table | None, rows: Integers, name: str) -> Floats:
        """The standard errors of a column at `rows`; 0 where it has no limits."""
        if not self._wanted:
            return np.zeros(rows.shape)
        lower, upper = (values_at(table, rows, f"{name}_{end}", default=np.nan) for end in ("lower", "upper"))
        value = values_at(table, rows, name)
        refuse_at(
            table,
            rows[(np.isnan(lower) != np.isnan(upper)) | (lower > value) | (upper < value)],
            f"give either no limits for '{name}', or a '{name}_lower' and a '{name}_upper' on either side of it.",
        )
        return np.nan_to_num((upper - lower) / (2 * Z))

    def add(self, rate: UncertainRate, where: tuple[int | slice, ...] = ()) -> None:
        """Keep the part of the `rate`'s errors that lies `where`, unless that part is exact."""
        if rate.sd[where].any():
            own = np.zeros_like(rate.sd)
            own[where] = rate.sd[where]
            self.found.append(rate._replace(sd=own))
