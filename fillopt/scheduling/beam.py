"""Choose every product's multiple and first period together, by beam search.

On a full line few patterns pack well, and they lie far apart, so small moves miss them. Products
are placed one at a time, bulkiest first. Each partial pattern needs a basic period of at least some
W to hold its setups, and is ranked by the least priced cost that it could reach from there on.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fillopt.models.fields import Floats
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
        beam = _extended(beam, demands, product, _Slots(power, weights), still_to_come, width)

    slots = beam.slots[np.argsort(beam.shortest_base, kind="stable")][:, np.argsort(order)]
    for row in slots[np.unique(power[slots], axis=0, return_index=True)[1]]:
        fewest = every[row].min()  # if none runs in every period, several periods make one
        yield Pattern(*(tuple((part[row] // fewest).tolist()) for part in (every, first)))


class _Slots(NamedTuple):
    """Every place for a product: a multiple 2^power, and its first period."""

    power: Whole
    weights: Floats  # by slot and period: whether it runs then; the last is for the whole line


class _Children(NamedTuple):
    """A row for each way to add one product to a pattern of the beam."""

    parent: Whole
    slot: Whole
    room: Floats
    setups: Floats


def _extended(
    beam: _Beam, demands: Demands, product: int, slots: _Slots, later: Floats, width: int | None
) -> _Beam:
    """Add a product in every way that fits, and keep the ``width`` most promising patterns.

    ``later`` is the least that the products still to come can cost, at each W.
    """
    children = _children(beam, demands, product, slots)
    cost = beam.cost[:, None] + demands.priced[product]  # by parent, multiple and W
    promise = _least_reachable(children, cost + later, slots, demands.bases)
    kept = _distinct(children, promise)[:width]
    parent, slot = children.parent[kept], children.slot[kept]
    placed = np.column_stack([beam.slots[parent], slot])
    return _Beam(
        placed, children.room[kept], children.setups[kept], cost[parent, slots.power[slot]]
    )


def _children(beam: _Beam, demands: Demands, product: int, slots: _Slots) -> _Children:
    filling = demands.busy[product] * slots.weights * 2.0 ** slots.power[:, None]
    room = beam.room[:, None] - filling
    parent, slot = np.nonzero((room > 0).all(axis=2))
    setups = beam.setups[parent] + demands.setup_times[product] * slots.weights[slot]
    return _Children(parent, slot, room[parent, slot], setups)


def _least_reachable(children: _Children, cost: Floats, slots: _Slots, bases: Floats) -> Floats:
    """Each child's lowest cost among the W that are long enough to hold its setups."""
    from_there_on = np.minimum.accumulate(cost[..., ::-1], axis=2)[..., ::-1]
    shortest = np.searchsorted(bases[1:], (children.setups / children.room).max(axis=1))
    return np.asarray(from_there_on[children.parent, slots.power[children.slot], shortest])


def _distinct(children: _Children, promise: Floats) -> Whole:
    """Best first. Patterns that differ only in where time starts are as uneven, and count once."""
    unevenness = (children.room**2).sum(axis=1).round(12)
    kept = np.unique(promise.astype(np.float32) + 1j * unevenness, return_index=True)[1]
    return np.asarray(kept[promise[kept] < np.inf])
