"""A checked cohort, as users hold it."""

import numpy as np
import pandas as pd

from estimation.data.cohorts.histories import UNKNOWN_CAUSE, Histories
from estimation.data.cohorts.identifiability import require_fit
from sdp._io.notebook import summary_html
from sdp.errors import counted, listing
from sdp.facade import Facade, Shown


class Cohort(Facade[Histories]):
    """People followed through visits to death or censoring. Get one from `read_cohort`."""

    source = Shown[str]()  #: the name of the file
    factors = Shown[tuple[str, ...]]()
    causes = Shown[tuple[str, ...]]()
    covariates = Shown[tuple[str, ...]]()
    conditions = Shown[tuple[str, ...]]()  #: those that a fuzzy-state fit can remove; or, with jumps, the states
    notes = Shown[tuple[str, ...]]()  #: what was changed or looks odd
    people = Shown[int]()
    visits = Shown[int]()
    deaths = Shown[dict[str, int]]()  #: from each cause, and under "unknown" any that have none
    person_years = Shown[float]()

    def __repr__(self) -> str:
        people = counted(self.people, "person", "people")
        deaths = counted(sum(self.deaths.values()), "death")
        return f"<Cohort of {people}, {counted(self.visits, 'visit')}, {deaths}; factors {listing(self.factors)}>"

    def _repr_html_(self) -> str:
        title = f"Cohort from {self.source}, with {self.person_years:,.0f} person-years"
        return summary_html(title, self.summary(), "summary() gives this table, and to_frame() the visits.", self.notes)

    def summary(self) -> pd.DataFrame:
        """What was read, one row an `item`: its `count` and, for ages and factors, its mean and range."""
        rows: list[dict[str, object]] = [
            {"item": "people", "count": self.people},
            {"item": "visits", "count": self.visits},
        ]
        if early := int((self._inner.design.lead > 0).sum()):
            rows.append({"item": "visits before entry", "count": early})
        rows.append({"item": "deaths", "count": sum(self.deaths.values())})
        rows += [{"item": f"deaths: {cause}", "count": count} for cause, count in self.deaths.items()]
        noun = "age" if self._inner.clock == "age" else "time"
        measures = [(f"{noun} at entry", self._inner.entry_age), (f"{noun} at exit", self._inner.exit_age)]
        for item, values in [*measures, *zip(self.factors, self._inner.values.T, strict=True)]:
            seen = pd.Series(values).dropna()
            statistics = {"mean": seen.mean(), "sd": seen.std(), "min": seen.min(), "max": seen.max()}
            rows.append({"item": item, "count": len(seen), "missing": len(values) - len(seen), **statistics})
        return pd.DataFrame(rows).astype({"missing": "Int64"})

    def check(self) -> None:
        """Raise `InputError` if no model can be fitted: a constant or redundant factor, no deaths."""
        require_fit(self._inner)

    def groups(self) -> dict[str, "Cohort"]:
        """A cohort for each value of the columns that were read as `group`.

        Someone who changes group, as by being widowed, counts in each until the visit that shows the change.
        """
        return {label: Cohort(group) for label, group in self._inner.groups().items()}

    def to_frame(self) -> pd.DataFrame:
        """The cohort in the standard layout, one row a visit."""
        cause = np.array([*self.causes, UNKNOWN_CAUSE, "censored"])[self._inner.cause]
        before = pd.DataFrame({"id": self._inner.ids[self._inner.person], "age": self._inner.age})
        after = pd.DataFrame({"exit_age": self._inner.exit_age[self._inner.person], "cause": cause[self._inner.person]})
        if not np.isnan(self._inner.last_alive).all():
            after["last_alive"] = self._inner.last_alive[self._inner.person]
        if self._inner.design.lead.any() and self._inner.clock == "age":
            before["time"] = self._inner.since_entry
        if np.ptp(self._inner.design.weight):
            after["survey_weight"] = self._inner.design.weight
        values = pd.DataFrame(self._inner.values, columns=list(self.factors))
        fixed = pd.DataFrame(self._inner.design.fixed, columns=list(self.covariates)).infer_objects()
        if self._inner.clock == "study":
            before, after = before.rename(columns={"age": "time"}), after.rename(columns={"exit_age": "exit_time"})
        return pd.concat([before, values, fixed, after], axis=1)
