"""Choose every product's multiple and first period together, by beam search.

On a full line few patterns pack well, and they lie far apart, so small moves miss them. Products
are placed one at a time, bulkiest first. Each partial pattern needs a basic period of at least some
W to hold its setups, and is ranked by the least priced cost that it could reach from there on.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fillopt.models.fill import Floats
from fillopt.scheduling.packing import Whole
from fillopt.scheduling.timetable import Pattern

_WIDTH = 300


class Demands(NamedTuple):
    """What the products ask of the line."""

    busy: Floats  # each one's share of time spent filling
    setup_times: Floats
    priced: Floats  # cost with line time paid for, by product, log₂ of the multiple, and W
    bases: Floats  # those W, rising


class _Beam(NamedTuple):
    """A row for each partial pattern. The last column of ``room`` is for the line as a whole."""

    slots: Whole  # of the products placed so far
    room: Floats  # the share of each period that filling leaves
    setups: Floats  # the time that setups take in each
    cost: Floats  # priced, at each W

    @property
    def shortest_base(self) -> Floats:
        return np.asarray((self.setups / self.room).max(axis=1))


def tight_patterns(demands: Demands, capacity: float) -> Iterator[Pattern]:
    """For each set of multiples that lasts to the end, the packing that allows the shortest W."""
    count, powers, bases = demands.priced.shape
    power, first = np.array([(j, first) for j in range(powers) for first in range(2**j)]).T
    every = 2**power
    runs = np.arange(every.max()) % every[:, None] == first[:, None]
    weights = np.column_stack([runs, 1 / (every * capacity)])  # by slot and period

    order = np.argsort(-demands.busy, kind="stable")
    empty = np.zeros((1, weights.shape[1]))
    beam = _Beam(np.zeros((1, 0), int), empty + 1, empty, np.zeros((1, bases)))
    for placed, product in enumerate(order.tolist(), 1):
        still_to_come = demands.priced[order[placed:]].min(axis=1).sum(axis=0)
        width = _WIDTH if placed < count else None
        beam = _extended(beam, demands, product, power, weights, still_to_come, width)

    slots = beam.slots[np.argsort(beam.shortest_base, kind="stable")][:, np.argsort(order)]
    for row in slots[np.unique(power[slots], axis=0, return_index=True)[1]]:
        fewest = every[row].min()  # if none runs in every period, several periods make one
        yield Pattern(*(tuple((part[row] // fewest).tolist()) for part in (every, first)))


def _extended(
    beam: _Beam,
    demands: Demands,
    product: int,
    power: Whole,
    weights: Floats,
    still_to_come: Floats,
    width: int | None,
) -> _Beam:
    """Put the product in each slot of each pattern where it fits, and keep the best ``width``."""
    room = beam.room[:, None] - demands.busy[product] * weights * 2.0 ** power[:, None]
    parent, slot = np.nonzero((room > 0).all(axis=2))
    room = room[parent, slot]
    setups = beam.setups[parent] + demands.setup_times[product] * weights[slot]

    cost = beam.cost[:, None] + demands.priced[product]
    from_there_on = np.minimum.accumulate((cost + still_to_come)[..., ::-1], axis=2)[..., ::-1]
    place = np.searchsorted(demands.bases[1:], (setups / room).max(axis=1))
    rank = from_there_on[parent, power[slot], place]

    # Patterns that differ only in where time starts are alike in this, and count once.
    unevenness = (room**2).sum(axis=1).round(12)
    kept = np.unique(rank.astype(np.float32) + 1j * unevenness, return_index=True)[1]
    kept = kept[rank[kept] < np.inf][:width]
    parent, slot = parent[kept], slot[kept]
    slots = np.column_stack([beam.slots[parent], slot])
    return _Beam(slots, room[kept], setups[kept], cost[parent, power[slot]])
