"""The ranges of a sweep, as typed on the command line."""

import math
from collections.abc import Iterable
from decimal import Decimal

from fillopt.models.errors import ScenarioError
from fillopt.scenarios.loading import typed_number

MAX_POINTS = 1_000_000


def check_size(points: int) -> None:
    if points > MAX_POINTS:
        raise ScenarioError(f"the grid has more than the limit of {MAX_POINTS:,} points.")


def parse_ranges(texts: Iterable[str]) -> dict[str, list[float]]:
    """KEY=START:STOP:STEP or KEY=A,B,C, as typed after --vary. STOP is included."""
    ranges: dict[str, list[float]] = {}
    for text in texts:
        key, equals, spec = (part.strip() for part in text.partition("="))
        try:
            if not equals or not spec:
                raise ValueError("the range is empty. Write KEY=START:STOP:STEP or KEY=A,B,C")
            if key in ranges:
                raise ValueError(f"{key} is varied twice")
            ranges[key] = _values(spec)
        except ValueError as error:
            raise ScenarioError(f"--vary {text}: {str(error).rstrip('.')}.") from None
    if len(ranges) not in (1, 2):
        raise ScenarioError("give --vary once or twice: a sweep varies one or two keys.")
    return ranges


def _values(spec: str) -> list[float]:
    if ":" not in spec:
        return [typed_number(part) for part in spec.split(",")]
    numbers = [typed_number(part) for part in spec.split(":")]
    if len(numbers) != 3 or not all(map(math.isfinite, numbers)):
        raise ValueError("a range is three finite numbers, START:STOP:STEP")
    start, stop, step = (Decimal(repr(number)) for number in numbers)  # so 0.1 + 0.2 is 0.3
    if stop < start:
        raise ValueError("the range runs backward: STOP is below START")
    if step <= 0:
        raise ValueError("STEP must be above zero")
    count = int((stop - start) / step + Decimal("1e-9")) + 1
    check_size(count)
    return [float(start + index * step) for index in range(count)]
