"""From a table with one row a policy to `sdp.Policies`."""

from dataclasses import replace

import numpy as np
import pandas as pd

from estimation.data.formats.files import Source, read_table
from estimation.data.tables.summary_rows import without_summary_rows
from estimation.data.tables.table import Table
from estimation.data.tables.where import filtered
from estimation.data.values.screening import doubts_about
from sdp._io.accounts import accounting
from sdp.base.covariates import Covariate
from sdp.base.mortality import Mortality
from sdp.errors import listing, warn
from sdp.facade import inner
from sdp.portfolio.policies import Book, Policies
from sdp.tables.clock import LAST_AGE

_NUMBERS = ["start_age", "from_age", "to_age", "born"]


@accounting()
def read_policies(data: Source, model: Mortality, *, where: str | None = None) -> Policies:
    """Read a book with the columns `id`, `age`, `product` and `amount`, for valuing on a `model`.

    Optional are `from_age` and `to_age`, which defer and end the cover; `start_age`, the age at selection; `born`, the
    year of birth; `state`; and the model's covariates and factors. An empty factor is taken as not measured. `where`
    picks rows, as in "sex=f".
    """
    table, notes = without_summary_rows(read_table(data))
    table = filtered(table, where)
    for note in notes:
        warn(note)
    ids = table.labels("id", required=True)
    table.refuse(pd.Index(ids).duplicated(), lambda row: f"the id '{ids[row]}' stands twice. Give each policy its own.")
    table = _with_ids(table, ids)
    covariates = getattr(inner(model), "covariates", {})
    factors = getattr(model, "factors", ()) if model.kind == "gaussian" else ()

    ages, none = table.amounts("age", LAST_AGE - 1), np.full(len(ids), np.nan)
    terms = pd.DataFrame({name: table.numbers(name) if table.find([name]) else none for name in _NUMBERS})
    for name in _NUMBERS:
        low, high = (1750, 2200) if name == "born" else (0, 200)
        bad = ((terms[name] < low) | (terms[name] > high) | ((terms[name] % 1 > 0) & (name == "born"))).to_numpy()
        advice = f"Give {'a year' if name == 'born' else 'an age'} from {low} to {high}, or leave the cell empty."
        table.refuse(bad, lambda row, name=name, advice=advice: f"column '{name}' holds {terms[name][row]:g}. {advice}")  # type: ignore[misc]
    table.refuse((terms["start_age"] > ages).to_numpy(), lambda _: "its 'start_age' is above its 'age'. Correct one.")
    with_states = hasattr(model, "starting_in") and table.find(["state"])
    terms = terms.assign(
        product=table.labels("product", required=True),
        age=ages,
        start_age=terms["start_age"].fillna(pd.Series(ages)),
        state=table.categories("state") if with_states else "",
        draw=0,
    )
    _count_open_ends(table, terms)
    traits = {name: _covariate(table, name, own) for name, own in covariates.items() if table.find([name])}
    unscreened = replace(table, screened=False)
    measured = {name: unscreened.measured(name).numbers(name) for name in factors if table.find([name])}
    for name, values in measured.items():
        for note in doubts_about(name, values):
            warn(f"{table.name}: {note}")
    frames = (pd.DataFrame(part, terms.index) for part in (traits, measured))
    return Policies(Book(table.short_name, ids, table.numbers("amount", required=True), terms, *frames))


def _count_open_ends(table: Table, terms: pd.DataFrame) -> None:
    """An empty age of cover may be an oversight where other policies of the product have one."""
    for name, meaning in [
        ("from_age", "the product's own start, or now"),
        ("to_age", "the product's own end, or life"),
    ]:
        usual = terms[name].notna().groupby(terms["product"]).transform("any")
        table.account.fill(name, table.frame.index[(usual & terms[name].isna()).to_numpy()], meaning)


def _with_ids(table: Table, ids: np.ndarray) -> Table:
    """`table`, which then names a row by its policy too."""
    places = [f"{place} (policy '{one}')" for place, one in zip(table.frame.index, ids, strict=True)]
    return replace(table, frame=table.frame.set_axis(places))


def _covariate(table: Table, name: str, covariate: Covariate) -> np.ndarray:
    if not covariate.levels:
        return table.numbers(name, required=True)
    labels, known = table.categories(name, required=True), {level.lower(): level for level in covariate.levels}
    levels = pd.Series(labels).str.lower().map(known)
    table.refuse(
        levels.isna().to_numpy(),
        lambda row: f"column '{name}' holds '{labels[row]}'. The model knows only {listing(known.values())}.",
    )
    return levels.to_numpy(object)
