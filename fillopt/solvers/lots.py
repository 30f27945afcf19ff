"""The least of a₁/X + b₁X + a₂/Q + b₂Q + e·X/Q when one lot is a whole multiple of the other.

X is the material in a run and Q the material in an order. docs/solvers.md has the argument.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

_SLACK = 1 + 1e-12  # keeps a multiple that only rounding would shut out
_ENDLESS = 1e15


class Lot(NamedTuple):
    """A quantity x in [low, high] that costs per_lot/x + per_unit·x."""

    per_lot: float
    per_unit: float
    low: float
    high: float


def best_size(per_lot: float, per_unit: float, low: float, high: float) -> float:
    """Where a lot's cost is least. It may be infinite if ``per_unit`` is not positive."""
    size = math.sqrt(per_lot / per_unit) if per_unit > 0 else math.inf
    return low if size < low else high if size > high else size


def least_tied_cost(
    large: Lot, small: Lot, per_multiple: float, per_fraction: float
) -> tuple[float, int, float]:
    """(cost, k, small size) for the best sizes with large = k·small, for a whole k ≥ 1.

    The cost includes per_multiple·k + per_fraction/k, of which at most one is not zero. Only the
    small lot's ``per_unit`` may be negative. The cost is infinite if no k fits.
    """
    a_large, b_large, large_low, large_high = large
    a_small, b_small, small_low, small_high = small

    def size_at(k: int) -> float:
        low, high = max(small_low, large_low / k), min(small_high, large_high / k)
        return best_size(a_small + a_large / k, b_small + b_large * k, low, high)

    def untied(k: int) -> float:
        size = size_at(k)
        if size == math.inf:
            return 0.0 if b_small + b_large * k == 0 else -math.inf
        return (a_small + a_large / k) / size + (b_small + b_large * k) * size

    def cost(k: int) -> float:
        return untied(k) + per_multiple * k + per_fraction / k

    fewest = max(large_low / small_high / _SLACK, 1)
    most = large_high / small_low * _SLACK if small_low > 0 else math.inf
    alone_large, alone_small = best_size(*large), best_size(*small)
    ratio = alone_large / alone_small if alone_small < math.inf else 0.0
    if most < fewest:
        return math.inf, 1, 0.0
    if ratio > _ENDLESS or fewest > _ENDLESS:  # integers this dense: drop the tie
        apart = a_small / alone_small + b_small * alone_small + per_multiple * fewest
        if alone_large < math.inf:
            apart += a_large / alone_large + b_large * alone_large
        return apart, int(_ENDLESS), alone_small
    first, last = math.ceil(fewest), math.floor(min(most, _ENDLESS))
    if last < first:
        return math.inf, 1, 0.0

    k = min(max(math.floor(ratio), first), last)
    best = cost(k)
    above = k + 1 if k < min(ratio, last) else k
    if above > k and (trial := cost(above)) < best:
        best, k = trial, above
    if per_multiple > 0 and k > first:
        best, k = _ternary(cost, first, above)
    elif per_fraction > 0 and b_small >= 0:
        top = above
        while 2 * top < last and cost(2 * top) < cost(top):
            top *= 2
        best, k = _ternary(cost, k, min(2 * top + 1, last))
    elif per_fraction > 0:
        # Not convex, but ``untied`` rises from here on, so only a large enough k can pay.
        step = above
        while (room := best - untied(step)) > 0:
            step = max(step + 1, math.floor(per_fraction / room))
            if step > last:
                break
            best, k = min((best, k), (cost(step), step))
    return best, k, size_at(k)


def _ternary(cost: Callable[[int], float], low: int, high: int) -> tuple[float, int]:
    """The least of a function that is convex in log k."""
    while high - low > 3:
        third = (high / low) ** (1 / 3)
        left = max(low + 1, round(low * third))
        right = max(left + 1, min(high - 1, round(high / third)))
        if cost(left) <= cost(right):
            high = right
        else:
            low = left
    return min((cost(k), k) for k in range(low, high + 1))
