"""Histories of unequal length, packed for a scan.

A *slot* is one step of a history. Histories stand end to end in lanes, several to a lane, so that none is padded
to the longest. The lanes are cut into chunks of one shape.
"""

import numpy as np

from sdp.arrays import Array, Flags, Integers, round_up


class Packing:
    """Where each slot goes. `continues` is false at the first slot of each history."""

    def __init__(self, continues: Flags, widest: int, multiple: int = 16) -> None:
        total = len(continues)
        edges = np.append(np.flatnonzero(~continues), total)
        longest = int(np.diff(edges).max())
        # Taller lanes waste less at their ends, and wider ones run faster.
        for rows in (round_up(longest * times, multiple) for times in (1, 2, 4)):
            cuts = _cuts(edges, rows)
            if total > 0.85 * rows * (len(cuts) - 2):
                break
        lanes = len(cuts) - 1
        count = -(-lanes // widest)
        width = round_up(-(-lanes // count), 32)
        lane = np.repeat(np.arange(lanes), np.diff(cuts))
        self._shape, self._places = (count, rows, width), (lane // width, np.arange(total) - cuts[lane], lane % width)

    def pack(self, part: Array) -> Array:
        """`part` (..., slots) as (chunks, rows, ..., lanes), with zeros for padding."""
        (count, rows, width), (chunk, row, lane) = self._shape, self._places
        array = np.zeros((count, rows, *part.shape[:-1], width), dtype=part.dtype)
        array[chunk, row, ..., lane] = np.moveaxis(part, -1, 0)
        return array

    def unpack(self, array: Array) -> Array:
        """The inverse of `pack`."""
        chunk, row, lane = self._places
        return np.moveaxis(np.asarray(array)[chunk, row, ..., lane], 0, -1)


def _cuts(edges: Integers, rows: int) -> Integers:
    """Where each lane starts, when each takes as many whole histories as fit in `rows`."""
    cuts = [0]
    while cuts[-1] < edges[-1]:
        cuts.append(int(edges[np.searchsorted(edges, cuts[-1] + rows, side="right") - 1]))
    return np.array(cuts)
