"""Histories of unequal length, packed for a scan.

A *slot* is one step of a history. Histories stand end to end in lanes, several to a lane, so that none is padded
to the longest. The lanes are cut into chunks of one shape.
"""

import itertools

import numpy as np

from sdp._numerics.arrays import Array, Flags, Integers, round_up


class Packing:
    """Where each slot goes. `continues` is false at the first slot of each history.

    Slots of different `kinds`, which must rise, never share a chunk. There are at least `pieces` chunks. A
    `fixed` shape is the `widest` and the least tall, whatever the number of slots.
    """

    def __init__(
        self,
        continues: Flags,
        widest: int,
        multiple: int = 16,
        kinds: Integers | None = None,
        pieces: int = 1,
        fixed: bool = False,
        devices: int = 1,
    ) -> None:
        total = len(continues)
        edges = np.append(np.flatnonzero(~continues), total)
        bounds = [0, *([] if kinds is None else np.flatnonzero(np.diff(kinds)) + 1), total]
        # Taller lanes waste less at their ends, and wider ones run faster.
        for rows in (round_up(int(np.diff(edges).max()) * times, multiple) for times in (1, 2, 4)):
            cuts = _cuts(edges, rows, bounds)
            if fixed or total > 0.85 * rows * (len(cuts) - len(bounds)):
                break
        lanes = np.diff(np.searchsorted(cuts, bounds))
        usual = -(-int(lanes.sum()) // len(lanes))
        width = round_up(-(-usual // round_up(-(-usual // widest), -(-pieces // (devices * len(lanes))))), 16 * devices)
        # Where little is lost by it, chunks have the full width. A cohort and its samples then share compiled code.
        width = widest if fixed or (usual > 2 * widest and round_up(usual, widest) < 1.25 * usual) else width
        counts = -(-lanes // width)
        #: The kind of each chunk, counted from 0.
        self.kinds = np.repeat(np.arange(len(lanes)), counts)
        skipped = np.repeat(np.cumsum(counts * width - lanes) - (counts * width - lanes), lanes)
        lane, row = (np.repeat(part, np.diff(cuts)) for part in (np.arange(len(skipped)) + skipped, cuts[:-1]))
        self._shape = len(self.kinds), rows, width
        self._places = np.ravel_multi_index((lane // width, np.arange(total) - row, lane % width), self._shape)

    def pack(self, part: Array) -> Array:
        """`part` (..., slots) as (chunks, rows, ..., lanes), with zeros for padding."""
        array = np.zeros((*part.shape[:-1], np.prod(self._shape)), dtype=part.dtype)
        array[..., self._places] = part
        return np.moveaxis(array.reshape(*part.shape[:-1], *self._shape), (-3, -2), (0, 1))

    def unpack(self, array: Array) -> Array:
        """The inverse of `pack`."""
        array = np.moveaxis(np.asarray(array), (0, 1), (-3, -2))
        return array.reshape(*array.shape[:-3], np.prod(self._shape))[..., self._places]


def _cuts(edges: Integers, rows: int, bounds: list[int]) -> Integers:
    """Where each lane starts, when each takes as many whole histories as fit in `rows`."""
    reach = (np.searchsorted(edges, edges + rows, side="right") - 1).tolist()
    cuts = [0]
    for _, last in itertools.pairwise(np.searchsorted(edges, bounds).tolist()):
        while cuts[-1] < last:
            cuts.append(min(reach[cuts[-1]], last))
    return edges[cuts]
