"""The user's own variables: where continuous ones start, and the values of integer ones."""

import math
from itertools import product
from typing import Any

from fillopt.models.errors import ModelError

MAX_COMBINATIONS = 64


def extra_starts(extras: list[Any]) -> list[list[float]]:
    """The variables' own values, then points low and high within their bounds."""

    def start(var: Any, share: float | None) -> float:
        low, high = var.bounds
        if low is not None and high is not None and (share or var.value is None):
            return float(low + (share or 0.5) * (high - low))
        value = 1.0 if var.value is None else var.value
        return float(
            min(max(value, value if low is None else low), math.inf if high is None else high)
        )

    points = [[start(var, share) for var in extras] for share in (None, 0.1, 0.9)]
    return [point for index, point in enumerate(points) if point not in points[:index]]


def combinations(integers: list[Any]) -> list[tuple[int, ...]]:
    ranges = []
    for var in integers:
        if not var.is_integer() or var.lb is None or var.ub is None:
            raise ModelError(
                f'"{var.name}" is a discrete variable with no finite range of whole numbers. Give '
                "it bounds so that its values can be enumerated, or fix it."
            )
        ranges.append(range(math.ceil(var.lb), math.floor(var.ub) + 1))
    count = math.prod(values.stop - values.start for values in ranges)
    if count > MAX_COMBINATIONS:
        raise ModelError(
            f"the integer variables {', '.join(var.name for var in integers)} have {count:,} "
            f"combinations, and at most {MAX_COMBINATIONS} are enumerated. Narrow or fix some."
        )
    return list(product(*ranges))
