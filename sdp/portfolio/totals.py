"""A whole book on one basis: each policy's value, and what they add up to."""

import itertools
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from sdp._numerics.arrays import Floats, Integers
from sdp.actuarial.payments import added
from sdp.base.mortality import lives_under
from sdp.errors import context
from sdp.facade import inner
from sdp.portfolio import singly, spread, together
from sdp.portfolio.basis import Basis
from sdp.portfolio.curves import from_table
from sdp.portfolio.policies import Book, Valued

PERCENTILES = np.array([0.5, 5, 25, 50, 75, 95, 99.5])
#: The percentiles take the exact distributions of this many policies: those that vary most.
_LARGEST = 300
#: The error of estimation comes from a sample of the policies, which with the draws fills this many lanes.
_SAMPLED_LANES = 40_000


class Totals(NamedTuple):
    values: Floats  #: by policy
    total: Floats  #: on the lanes of the draws
    variance: float  #: by chance; NaN if some policy's is not known
    percentiles: Floats
    duration: float
    by_year: Floats
    exact_tails: bool  #: whether the percentiles know the whole distribution of each of the largest policies


def totals_of(basis: Basis, policies: Book, progress: Callable[[str], None]) -> Totals:
    """Policies that differ only in their amount are valued once."""
    kind, amounts = policies.kinds(), policies.amounts
    book = replace(policies.take(np.unique(kind, return_index=True)[1]), amounts=np.bincount(kind, amounts))
    quick = _quick(basis, book)
    # One policy of each product goes the slow way too, which checks the product and the scenario against the model.
    for row in book.terms.reset_index(drop=True)[quick].groupby("product")["to_age"].idxmax():
        singly.valued(basis, book, row)
    parts, moves = list(_together(basis, book, np.flatnonzero(quick), (), progress)), []
    for done, row in enumerate(slow := np.flatnonzero(~quick).tolist()):
        progress(f"Valuing kind {done + 1:,} of {len(slow):,}, one at a time")
        part, lanes = singly.valued(basis, book, row)
        parts.append(part)
        moves.append(book.amounts[row] * (lanes - lanes[0]))
    order = np.argsort(np.concatenate([part.rows for part in parts]))
    values, variances, thirds, timed = (np.concatenate(own)[order] for own in list(zip(*parts, strict=True))[1:5])
    moves.append(_moves_by_draw(basis, book, np.flatnonzero(quick), values, progress))
    total, each = float(book.amounts @ values), amounts**2 * variances[kind]

    largest = np.argsort(-each)[:_LARGEST]
    again = np.unique(kind[largest][quick[kind[largest]]])
    parts_again = _together(basis, book, again, set(again.tolist()), progress)
    outcomes = {row: own for part in itertools.chain(parts, parts_again) for row, own in part.outcomes.items()}
    known = [(amounts[k] * outcomes[kind[k]][0], outcomes[kind[k]][1]) for k in largest if kind[k] in outcomes]
    moments = total, float(np.nan_to_num(each.sum())), float(amounts**3 @ thirds[kind])
    return Totals(
        values=amounts * values[kind],
        total=total + added(moves),
        variance=float(each.sum()),
        percentiles=spread.percentiles(known, *moments, PERCENTILES / 100),
        duration=float(book.amounts @ timed) / total
        if abs(total) > 0.01 * np.abs(book.amounts * values).sum()
        else np.nan,
        by_year=added([part.by_year for part in parts]),
        exact_tails=len(known) == len(largest),
    )


def _quick(basis: Basis, book: Book) -> np.ndarray:
    """Which policies can be valued together."""
    terms, scenario = book.terms, basis.scenario
    quick = terms["product"].map({name: together.suits(flow) for name, flow in basis.products.items()}) & (
        terms["state"] == ""
    )
    if basis.model.kind == "gaussian":
        from sdp.portfolio import personal

        return (quick & (terms["start_age"] == terms["age"]) & personal.suits(scenario)).to_numpy(bool)
    # These make a table depend on the exact age at which the scenario starts.
    timed = scenario.phase_in or scenario.share < 1 or getattr(basis.model, "frailty", None)
    return quick.to_numpy(bool) & (basis.model.kind == "rates" and not timed)


def _together(
    basis: Basis, book: Book, rows: Integers, wanted: Collection[int], progress: Callable[[str], None]
) -> Iterator[Valued]:
    if not len(rows):
        return
    # People who need about as many years go side by side.
    terms = book.terms.iloc[rows].assign(row=rows, years=lambda own: np.minimum(own["to_age"], 130) - own["age"])
    terms = terms.sort_values(["product", "years"], kind="stable")
    if basis.model.kind == "gaussian":
        yield from _on_a_model(basis, book, terms.groupby("product")["row"], wanted, progress)
        return
    first = inner(basis.model).ages[0]
    starts = np.where(terms["start_age"] < first, terms["start_age"] // 1, np.maximum(terms["start_age"] // 1, first))
    for _, group in terms.assign(start=starts).groupby(["born", "start"]):
        born, start = group[["born", "start"]].iloc[0]
        people = book.take(group["row"].to_numpy())
        with context(f"{book.source}, policy '{people.ids[0]}'"):
            lives = lives_under(basis.of_generation(born), start, [basis.scenario_at(start)])[0]
        people.refuse(
            group["age"].to_numpy() >= lives.cells.ages[-1] + 1, "the table does not reach age {age:g}. Check the age."
        )
        if lives.stop:
            with context(f"{book.source}, policy '{people.ids[group['to_age'].argmax()]}'"):
                lives.require_known(group["to_age"].max())
        curves = from_table(lives)
        for product, own in group.groupby("product")["row"]:
            flow, people = basis.products[str(product)], book.take(own.to_numpy())
            found = curves(people.terms["age"].to_numpy())
            yield from together.valued(people, own.to_numpy(), found, flow, basis.discount_of(flow), wanted)


def _on_a_model(
    basis: Basis,
    book: Book,
    by_product: Iterable[tuple[Hashable, pd.Series]],
    wanted: Collection[int],
    progress: Callable[[str], None],
) -> Iterator[Valued]:
    # These import JAX, which a book on a table does without.
    from sdp._numerics.threads import in_threads
    from sdp.portfolio import personal

    def batch(rows: Integers) -> list[Valued]:
        people = book.take(rows)
        flow, years = basis.products[people.terms["product"].iloc[0]], people.terms["to_age"] - people.terms["age"]
        progress(f"Following batch {next(done):,} of {len(batches):,}")
        curves = personal.curves_of(inner(basis.model), people, basis.scenario, years.to_numpy())
        return list(together.valued(people, rows, curves, flow, basis.discount_of(flow), wanted))

    size, done = personal.LANES, itertools.count(1)
    batches = [own.to_numpy()[first : first + size] for _, own in by_product for first in range(0, len(own), size)]
    # The first batch compiles the equations for all.
    yield from itertools.chain(batch(batches[0]), *in_threads(batch, batches[1:]))


def _moves_by_draw(basis: Basis, book: Book, rows: Integers, values: Floats, progress: Callable[[str], None]) -> Floats:
    """The change in those policies' total on each lane of the draws, from a sample in proportion to their values."""
    lanes = 1 + inner(basis.model).root.shape[1] if basis.model.kind == "gaussian" else 1
    if lanes == 1 or not len(rows):
        return np.zeros(1)
    weights, size = book.amounts[rows], _SAMPLED_LANES // lanes
    if len(rows) > size:
        rows = rows[np.lexsort([book.terms[name].to_numpy()[rows] for name in ("age", "product")])]
        worth = np.abs(book.amounts[rows] * values[rows]) + 1e-300
        picked, times = np.unique(
            np.searchsorted(np.cumsum(worth), (np.arange(size) + 0.5) / size * worth.sum()), return_counts=True
        )
        rows, weights = rows[picked], book.amounts[rows[picked]] * times * worth.sum() / size / worth[picked]
    copies = book.take(np.repeat(rows, lanes))
    copies = replace(copies, terms=copies.terms.assign(draw=np.tile(np.arange(lanes), len(rows))))
    drawn = np.zeros(len(copies.ids))
    for part in _together(basis, copies, np.arange(len(drawn)), (), progress):
        drawn[part.rows] = part.values
    by_policy = drawn.reshape(-1, lanes)
    return weights @ (by_policy - by_policy[:, :1])
