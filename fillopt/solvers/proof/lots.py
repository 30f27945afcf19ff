"""The least of a₁/X + b₁X + a₂/Q + b₂Q + e·X/Q when one lot is a whole multiple of the other.

X is the material in a run and Q the material in an order. docs/solvers.md has the argument.
"""

import math
from collections.abc import Callable

_SLACK = 1 + 1e-12  # keeps a multiple that only rounding would shut out
_ENDLESS = 1e15


Lot = tuple[float, float, float, float]  # (a, b, low, high): x in [low, high] costs a/x + b·x


def best_size(per_lot: float, per_unit: float, low: float, high: float) -> float:
    """Where a lot's cost is least. It may be infinite if ``per_unit`` is not positive."""
    size = math.sqrt(per_lot / per_unit) if per_unit > 0 else math.inf
    return low if size < low else high if size > high else size


def least_tied_cost(
    large: Lot, small: Lot, per_multiple: float, per_fraction: float
) -> tuple[float, int, float]:
    """(cost, k, small size) for the best sizes with large = k·small, for a whole k ≥ 1.

    The cost includes per_multiple·k + per_fraction/k, of which at most one is not zero. Only the
    small lot's b may be negative. The cost is infinite if no k fits.
    """
    a_large, b_large, large_low, large_high = large
    a_small, b_small, small_low, small_high = small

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
    above = k + 1 if k < min(ratio, last) else k
    best, size = _at_multiple(large, small, k)
    if not (per_multiple or per_fraction):
        trial, other = _at_multiple(large, small, above) if above > k else (best, size)
        return (trial, above, other) if trial < best else (best, k, size)

    def cost(k: int) -> float:
        return _at_multiple(large, small, k)[0] + per_multiple * k + per_fraction / k

    best, k = min((cost(k), k), (cost(above), above))
    if per_multiple > 0 and k > first:
        best, k = _ternary(cost, first, above)
    elif per_fraction > 0 and b_small >= 0:
        top = above
        while 2 * top < last and cost(2 * top) < cost(top):
            top *= 2
        best, k = _ternary(cost, k, min(2 * top + 1, last))
    elif per_fraction > 0:
        # Not convex, but the cost without e rises from here on, so only a large enough k can pay.
        step = above
        while (room := best - _at_multiple(large, small, step)[0]) > 0:
            step = max(step + 1, math.floor(per_fraction / room))
            if step > last:
                break
            best, k = min((best, k), (cost(step), step))
    return best, k, _at_multiple(large, small, k)[1]


def _at_multiple(large: Lot, small: Lot, k: int) -> tuple[float, float]:
    """The two lots' least cost for one k, and the small size that gives it."""
    per_lot, per_unit = small[0] + large[0] / k, small[1] + large[1] * k
    size = best_size(per_lot, per_unit, max(small[2], large[2] / k), min(small[3], large[3] / k))
    if size == math.inf:
        return (0.0 if per_unit == 0 else -math.inf), size
    return per_lot / size + per_unit * size, size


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
