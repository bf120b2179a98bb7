"""The waiting list: each organ goes to the longest waiter whom it fits, or is lost."""

import math

import numpy as np

from sdp._numerics.arrays import Floats, Integers
from sdp.planning.programme.design import Matching
from sdp.planning.programme.histories import Stays


def allocate(
    waits: Stays, group: Integers, run: Integers, time: Floats, kind: Integers, matching: Matching
) -> Integers:
    """For each organ, the position among `waits` of the stay that it ends, or −1 if it is lost.

    `group` is by stay. The organs have a `run`, a `time` and a `kind`, and are in order of run and time. Each
    allocation depends on those before it, so this is a loop, over plain lists for speed.
    """
    groups = len(matching.fits)
    line = waits.run * groups + group
    order = np.lexsort((waits.entry, line))
    edges = np.searchsorted(line[order], np.arange((run.max(initial=0) + 1) * groups + 1)).tolist()
    entry, leaves, patient = (part[order].tolist() for part in (waits.entry, waits.exit, waits.patient))
    heads, ends, served, chosen = edges[:-1], edges[1:], set(), []
    for base, now, own in zip((run * groups).tolist(), time.tolist(), kind.tolist(), strict=True):
        best, since = -1, math.inf
        for fit in matching.fits[own]:
            head, end = heads[base + fit], ends[base + fit]
            while head < end and (leaves[head] <= now or patient[head] in served):
                head += 1
            heads[base + fit] = head
            if head < end and entry[head] <= now and entry[head] < since:
                best, since = head, entry[head]
        if best >= 0:
            served.add(patient[best])
        chosen.append(best)
    return np.append(order, -1)[np.array(chosen, dtype=int)]
