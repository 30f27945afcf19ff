"""Choose the basic period in which each product first runs, so that no period is overfull."""

import numpy as np
from numpy.typing import NDArray

from fillopt.models.fields import Floats
from fillopt.scheduling.timetable import Pattern

_MOST_SLOTS, _ROUNDS, _PAIRS, _SHARPNESS = 400, 12, 150, 32
Whole = NDArray[np.int_]


def pack(every: tuple[int, ...], shares: Floats) -> Pattern:
    """Greedily, and then by moving two products at a time while a period is overfull."""
    pattern = _pack_greedily(every, shares)
    if sum(every) > _MOST_SLOTS:
        return pattern
    owner, first, added = _slots(every, shares)
    chosen = np.flatnonzero(first == np.array(pattern.first)[owner])
    clash = np.where(owner[:, None] <= owner, np.inf, 0.0)  # and each pair counts once
    for _ in range(_ROUNDS):
        loads, change = added[chosen].sum(axis=0), added - added[chosen[owner]]
        if loads.max() <= 1:
            break
        # The sum of squared loads is quick to find for every pair, and picks out a few to weigh.
        alone = (change * (2 * loads + change)).sum(axis=1)
        squares = (alone[:, None] + alone + 2 * change @ change.T + clash).ravel()
        few = np.argpartition(squares, min(_PAIRS, len(squares) - 1))[:_PAIRS]
        a, b = np.divmod(few[squares[few] < np.inf], len(owner))
        peaks = ((loads + change[a] + change[b]) ** _SHARPNESS).sum(axis=1)
        best = peaks.argmin()
        if peaks[best] >= (loads**_SHARPNESS).sum() * (1 - 1e-9):
            break
        chosen[owner[a[best]]], chosen[owner[b[best]]] = a[best], b[best]
    return Pattern(every, tuple(first[chosen].tolist()))


def _slots(every: tuple[int, ...], shares: Floats) -> tuple[Whole, Whole, Floats]:
    """Each place that a product can take: whose it is, its first period, and the loads it adds."""
    owner, first = np.array([(i, first) for i, k in enumerate(every) for first in range(k)]).T
    k, periods = np.array(every)[owner], np.arange(max(every))[:, None]
    return owner, first, ((periods % k == first) * k * shares[owner]).T


def _pack_greedily(every: tuple[int, ...], shares: Floats) -> Pattern:
    """The better of two orders, with each product put where the fullest period is emptiest."""
    lengths, best = shares * every, None
    for order in (np.lexsort(np.array([-lengths, every])), np.argsort(-lengths, kind="stable")):
        loads, first = np.zeros(max(every)), [0] * len(every)
        for i in order.tolist():
            if every[i] > 1:
                table = loads.reshape(-1, every[i])
                first[i] = int(table.max(axis=0).argmin())
                table[:, first[i]] += lengths[i]
        packed = float(loads.max()), Pattern(every, tuple(first))
        best = min(best or packed, packed)
    assert best is not None
    return best[1]
