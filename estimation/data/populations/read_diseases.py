"""The diseases of a projection: their rates, their stages, and the progression between those."""

import numpy as np

from estimation.data.populations.grid import (
    Grid,
    codes_of,
    names_in,
    refuse_at,
    require_no_total,
    require_sum,
    rows_of,
    values_at,
)
from estimation.data.populations.uncertain_rates import UncertainRates
from estimation.data.tables.table import Table
from estimation.data.values.words import says_total
from sdp._numerics.arrays import Floats
from sdp.errors import InputError, warn
from sdp.population.inputs import OTHER, Diseases, UncertainRate
from sdp.population.stages import Stages, label_of


def read_diseases(
    grid: Grid, table: Table | None, progression: Table | None, uncertain: UncertainRates
) -> tuple[Diseases, Stages, Floats]:
    """The rates by stage, the stages, and the rate of each move between them."""
    names = names_in(table, "disease")
    require_no_total(table, "disease", [name for name in names if says_total(name) and name != "ALL"], names)
    if OTHER in names:
        raise InputError(f"A disease cannot be named '{OTHER}', which stands for all other causes of death. Rename it.")
    stages = Stages({name: _stages_of(rows_of(table, "disease", name)) for name in names})
    labels = [label_of(*pair) for pair in stages.pairs]
    if table is not None and len(stages.named):
        own = map(label_of, table.categories("disease"), table.categories("stage"))
        table = table.with_column("disease", np.array(list(own), dtype=object))
    rows = grid.rows(table, {"disease": labels}, whole=True)
    rates = Diseases(*(values_at(table, rows, name, required=k < 3) for k, name in enumerate(Diseases._fields)))
    for name, span in zip(names, stages.spans, strict=True):
        ill, what = rates.prevalence[span], f"the prevalences of the stages of '{name}'"
        require_sum(table, rows[span], ill, ill.sum(0) > 0.999, what, "Give each as a share of the whole population")
    for column in Diseases._fields:
        errors = uncertain.errors(table, rows, column)
        for k, label in enumerate(labels):
            words = f"the {column.replace('_', ' ')} of {label}"
            uncertain.add(UncertainRate(words, "disease_rates", column, errors), (k,))
    stages, moves = _progression(grid, progression, stages, uncertain)
    for k in stages.named:
        if not rates.incidence[k].any() and k not in [target for _, target in stages.moves]:
            warn(f"Nobody enters the stage '{labels[k]}'. Give it an incidence, or a row in the table 'progression'.")
    return rates, stages, moves


def _stages_of(table: Table | None) -> tuple[str, ...]:
    """The stages in one disease's rows."""
    if table is None or not table.find(["stage"]) or not (labels := table.categories("stage")).any():
        return ("",)
    table.refuse(labels == "", lambda _: "column 'stage' is empty, but other rows of this disease have one. Name it.")
    names = names_in(table, "stage")
    require_no_total(table, "stage", [name for name in names if says_total(name)], names)
    return names


def _progression(grid: Grid, table: Table | None, stages: Stages, uncertain: UncertainRates) -> tuple[Stages, Floats]:
    """The stages with their moves, and the rates (moves, sexes, ages)."""
    if table is not None:
        codes = codes_of(table, "disease", table.categories("disease", required=True), list(stages.names))
        table.refuse(
            np.array([len(own) < 2 for own in stages.names.values()], dtype=bool)[codes],
            lambda _: "this disease has no stages to move between. Name them in the column 'stage' of its rates.",
        )
    moves, labels, rates, errors = [], [], [], []
    for (disease, names), span in zip(stages.names.items(), stages.spans, strict=True):
        own = rows_of(table, "disease", disease)
        rows = grid.rows(own, {"from": names, "to": names})
        refuse_at(own, rows.diagonal(), "'from' and 'to' are the same stage. Remove the row.")
        rate, error = values_at(own, rows, "rate", required=True), uncertain.errors(own, rows, "rate")
        for source, target in np.argwhere((rate + error).any(axis=(2, 3))).tolist():
            moves.append((span.start + source, span.start + target))
            labels.append(f"the progression of {disease}: {names[source]} -> {names[target]}")
            rates.append(rate[source, target])
            errors.append(error[source, target])
    for k, label in enumerate(labels):
        uncertain.add(UncertainRate(label, "progression", "rate", np.array(errors)), (k,))
    return Stages(stages.names, tuple(moves)), np.reshape(rates, (len(moves), len(grid.sexes), len(grid.ages)))
