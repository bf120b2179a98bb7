"""The cases that a model of incidence implies for a register's population."""

import numpy as np
import pandas as pd

from estimation.data.formats.files import Source
from estimation.data.populations.register import Counts, Register
from estimation.inputs.checked import as_register
from sdp._numerics.arrays import Floats, pad
from sdp.base.origin import warn_of_origin
from sdp.errors import InputError
from sdp.facade import inner
from sdp.morbidity.model import Incidence, IncidenceModel
from sdp.tables import draws


class Burden:
    """Get one from `burden`. A fitted model adds 95 % limits to each estimate."""

    def __init__(self, model: Incidence, register: Counts, ahead: int) -> None:
        rates, self._register = model.rates(ahead), register
        self._years = register.cells.years[0] + np.arange(len(rates.incidence))
        shares, self._people = (
            pad(part, len(self._years), repeat=True) for part in (register.shares, register.population)
        )
        each = {
            "new_cases": rates.incidence * (1 - rates.prevalence),
            "patients": rates.prevalence,
            "fitted_deaths": rates.mortality,
        }
        self._rates = {name: np.einsum("yag,yal->ygl", shares, lanes) for name, lanes in each.items()}

    def by_age(self) -> pd.DataFrame:
        """By `year` and the register's `age` groups: `incidence` among the well, `prevalence`, `new_cases`, `patients`.

        `deaths` stand beside `fitted_deaths`, with Pearson's `residual`. Years that are `projected` have no deaths, and
        the last year's population.
        """
        rates, table = self._rates, self._register.cells.frame(self._years)
        found = {
            "incidence": rates["new_cases"] / (1 - rates["patients"]),
            "prevalence": rates["patients"],
            **self._counts(),
        }
        for name, lanes in found.items():
            table = table.assign(**draws.columns(name, lanes.reshape(len(table), -1), "log"))
        table = table.assign(population=self._people.ravel(), deaths=pd.Series(self._register.deaths.ravel()))
        residual = (table["deaths"] - table["fitted_deaths"]) / np.sqrt(table["fitted_deaths"] + 1e-100)
        return table.assign(residual=residual, projected=table["deaths"].isna())

    def by_year(self) -> pd.DataFrame:
        """By `year`: the counts of `by_age`, and `standardised_` incidence, prevalence and mortality.

        Those are for all people, well or ill, with the ages of the register's population over all its years.
        """
        standard = self._register.population.sum(0)
        table = pd.DataFrame({"year": self._years})
        names = [f"standardised_{name}" for name in ("incidence", "prevalence", "mortality")]
        found = {name: lanes.sum(1) for name, lanes in self._counts().items()}
        found |= {
            name: standard @ lanes / standard.sum() for name, lanes in zip(names, self._rates.values(), strict=True)
        }
        for name, lanes in found.items():
            table = table.assign(**draws.columns(name, lanes, "log"))
        table = table.assign(deaths=pd.Series(self._register.deaths.sum(1)))
        return table.assign(projected=table["deaths"].isna())

    def _counts(self) -> dict[str, Floats]:
        return {name: self._people[..., None] * lanes for name, lanes in self._rates.items()}


def burden(model: IncidenceModel, register: Register | Source, ahead: int = 0) -> Burden:
    """The cases in a register with the model's years and ages, and in so many years `ahead`."""
    if not isinstance(model, IncidenceModel):
        raise InputError("Give a model of incidence, and then a register.")
    registered = as_register(register)
    incidence, cells = inner(model), registered.cells
    if [cells.years[0], cells.years[-1], cells.ends[-1]] != [*incidence.terms.years, incidence.terms.ages[1]]:
        raise InputError(f"{registered.source} has other years or ages than the model. Use the model's own `rates`.")
    warn_of_origin(incidence.origin)
    return Burden(incidence, registered, ahead)
