"""Searches along one line: by golden section, and over whole numbers."""

from collections.abc import Callable
from typing import TypeVar

_Ordered = TypeVar("_Ordered", float, tuple[object, ...])
SHRINK = (5**0.5 - 1) / 2


def golden_section(
    key: Callable[[float], _Ordered],
    low: float,
    high: float,
    width: float,
    steps: list[tuple[float, ...]] | None = None,
) -> float:
    """The best point seen while narrowing [low, high] to ``width`` around a minimum of ``key``.

    Keys are only compared, so a (violation, cost) pair steers the search into a feasible window.
    SciPy's version needs numeric keys, and importing it would add a third to a command's time.
    ``steps`` is given the interval and its two inner points at each step.
    """
    left, right = high - SHRINK * (high - low), low + SHRINK * (high - low)
    at_left, at_right = key(left), key(right)
    while high - low > width and low < left < right < high:
        if steps is not None:
            steps.append((low, high, left, right))
        if at_left <= at_right:
            high, right, at_right = right, left, at_left
            left = high - SHRINK * (high - low)
            at_left = key(left)
        else:
            low, left, at_left = left, right, at_right
            right = low + SHRINK * (high - low)
            at_right = key(right)
    return left if at_left <= at_right else right


def downhill(key: Callable[[int], _Ordered], start: int) -> int:
    """A whole number at which ``key`` is locally least, by steps that double while it falls."""
    least, step = key(start), 1
    while step:
        lower, there = min((key(near), near) for near in (start - step, start + step))
        if lower < least:
            least, start, step = lower, there, 2 * step
        else:
            step //= 2
    return start
