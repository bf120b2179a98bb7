"""Many policies of one product at once, each a lane with its own cells of time."""

from collections.abc import Collection, Iterator

import numpy as np

from sdp._numerics.arrays import Floats, Integers
from sdp.actuarial.cash_flow import PER_YEAR, CashFlow, breaks_of, on_factors, on_states
from sdp.actuarial.interest import Discount
from sdp.actuarial.payments import Lifetimes, Part, Payments, Timetable, by_year, lengths_of
from sdp.portfolio.curves import Curves
from sdp.portfolio.policies import Book, Valued, moments_of

#: A batch holds about this many cells, so that its arrays stay in the processor's cache.
_CELLS = 30_000


def suits(flow: CashFlow) -> bool:
    """Whether a flow depends on the time of death alone."""
    return not (on_states(flow) or on_factors(flow) or flow.causes or flow.lost_earnings)


def valued(
    people: Book, rows: Integers, curves: Curves, flow: CashFlow, discount: Discount, wanted: Collection[int]
) -> Iterator[Valued]:
    """`people` are those `rows` of the book. The outcomes of the `wanted` rows are kept."""
    age, first, last = (people.terms[name].to_numpy() for name in ("age", "from_age", "to_age"))
    years = np.minimum(curves.years, last - age)
    size = max(int(_CELLS / (years.max() + 1) / PER_YEAR.get(flow.payments, 2)), 8)
    for some in (slice(start, start + size) for start in range(0, len(rows), size)):
        cover = first[some], last[some]
        times = _times(flow, discount, age[some], cover, years[some].max())
        table, lives = Timetable(flow, discount, age[some], times, cover), _lifetimes(flow, curves, times, some)
        paid, alive = Payments.of(table, lives), lives.alive()
        parts = [part for part in paid.parts(table, lives, lives.dies) if part.amounts.any()]
        values, chances = paid.outcomes(lives, lives.dies)
        value, timed, undiscounted = np.zeros(alive.shape[1]), np.zeros(alive.shape[1]), []
        for amounts, dates in parts:
            # Continuous payments fall in the middle of their cell, near enough for a date.
            middles = dates + table.lengths / 2 * (flow.payments == "continuous") * (1 - table.matures)
            value, timed = value + (alive * amounts).sum(0), timed + (alive * amounts * middles).sum(0)
            undiscounted.append(Part(amounts * np.exp(-discount.log(middles)), dates))
        if flow.payments == "continuous":
            plain = Timetable(flow, Discount(0.0), age[some], times, cover)
            undiscounted = Payments.of(plain, lives).parts(plain, lives, lives.dies)
        flows = by_year(undiscounted, alive * people.amounts[some]) if undiscounted else np.zeros(1)
        kept = {row: (values[:, k], chances[:, k]) for k, row in enumerate(rows[some].tolist()) if row in wanted}
        yield Valued(rows[some], value, *moments_of(values, chances), timed, flows, kept)


def _times(flow: CashFlow, discount: Discount, ages: Floats, cover: tuple[Floats, Floats], years: float) -> Floats:
    """The cells' starts (cells, people): each date of payment, or each anniversary and each birthday."""
    if flow.payments == "continuous":
        whole = np.arange(np.ceil(years) + 1)[:, None]
        times = np.stack(np.broadcast_arrays(whole, whole + 1 - ages % 1), axis=1).reshape(-1, len(ages))
        cuts = [cover[0] - ages, *(term for term in discount.terms if term % 1)]
    else:
        period = 1 / PER_YEAR[flow.payments]
        phase = np.maximum(cover[0] - ages, 0) % period
        times, cuts = period * np.arange(np.ceil(years / period) + 2)[:, None], []
        if phase.any():
            times = np.vstack([0 * phase, times + phase])
    for cut in [*cuts, cover[1] - ages, *(age - ages for age in breaks_of(flow))]:
        times = _cut_at(times, np.clip(cut, 0, times[-1]))
    return times


def _cut_at(times: Floats, cut: Floats) -> Floats:
    """Each lane's rising `times`, and its `cut` among them. A repeated time starts a cell of no length."""
    if ((cut == 0) | (cut == times[-1])).all():
        return times
    times = np.broadcast_to(times, (len(times), max(len(cut), times.shape[1])))
    return np.vstack([times[:1], np.clip(cut, times[:-1], times[1:]), times[-1:]])


def _lifetimes(flow: CashFlow, curves: Curves, times: Floats, some: slice) -> Lifetimes:
    alive = np.maximum(curves.alive(times, some), 1e-300)
    outlives = np.vstack([alive[1:] / alive[:-1], 0 * alive[:1]])
    if flow.payments != "continuous":
        return Lifetimes(outlives, 1 - outlives, np.zeros((1, 1, 1)))
    lengths = lengths_of(times)
    by_simpson = lengths * (1 + 4 * curves.alive(times + lengths / 2, some) / alive + outlives) / 6
    return Lifetimes.of(lengths, outlives, 1 - outlives, by_simpson)
