"""From a table of units to their efficiency."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from estimation.data.formats.files import Source, read_table
from estimation.planning.study import require_distinct, without_totals
from sdp._io.accounts import accounting
from sdp.errors import InputError, counted, names_of, recorded, warn
from sdp.planning.envelopment import Efficiency, envelop


def plan_efficiency(
    data: Source,
    *,
    id: str,
    inputs: Sequence[str],
    outputs: Sequence[str],
    variable_returns: bool = False,
    where: str | None = None,
) -> Efficiency:
    """Score each unit by data envelopment: the share of its inputs with which a mix of its peers does as much.

    `data` has a row a unit, named in the column `id`. With `variable_returns`, the peers' weights sum to 1, so that a
    unit is compared with a mix of its own size.
    """
    inputs, outputs = names_of(inputs), names_of(outputs)
    if not inputs or not outputs:
        raise InputError("Efficiency needs at least one column in `inputs` and one in `outputs`. Name them.")
    with recorded() as notes, accounting():
        table = without_totals(read_table(data, where), id)
        columns = require_distinct([str(table.column(name).name) for name in (*inputs, *outputs)], "column")
        table.require_unique({id: (names := table.labels(id, required=True))})
        values = pd.DataFrame({name: table.amounts(name) for name in columns}, pd.Index(names, name=id))
        if len(values) < 2:
            raise InputError(f"{table.name} has one unit, and efficiency is relative to others. Give two or more.")
        for name in values.columns[~values.any()]:
            raise InputError(f"{table.name}: column '{name}' is 0 for every unit, so it tells nothing. Leave it out.")
        used, made = values.iloc[:, : len(inputs)], values.iloc[:, len(inputs) :]
        table.refuse(
            ~used.to_numpy().any(1),
            lambda _: "this unit has no input above 0, so no other could match it. Correct the row, or remove it.",
        )
        if len(values) < 3 * len(columns):
            warn(
                f"With {counted(len(values), 'unit')} for {len(columns)} inputs and outputs, many will look efficient "
                "for lack of peers. Three units for each column is the usual least."
            )
        found = envelop(used, made, variable_returns=variable_returns)
    return replace(found, notes=tuple(notes))
