"""The ranges of a sweep, as typed on the command line."""

import math
import re
from collections.abc import Callable, Iterable
from decimal import Decimal
from functools import partial

from fillopt.errors import ScenarioError
from fillopt.models.input.flat import flat_name
from fillopt.models.input.keys import unknown_key
from fillopt.models.input.list_entries import ENTRY_EXAMPLES
from fillopt.models.input.materials import is_numeric
from fillopt.models.input.scenario import Scenario
from fillopt.models.input.schema import NUMERIC_KEYS
from fillopt.scenarios.loading import in_units, typed_value
from fillopt.units.quantities import split_quantity

MAX_POINTS = 1_000_000


def check_size(points: int) -> None:
    if points > MAX_POINTS:
        raise ScenarioError(f"the grid has more than the limit of {MAX_POINTS:,} points.")


def parse_ranges(texts: Iterable[str], scenario: Scenario) -> dict[str, list[float]]:
    """KEY=START:STOP:STEP or KEY=A,B,C, as typed after --vary. STOP is included.

    A unit after the last number applies to those that have none.
    """
    ranges: dict[str, list[float]] = {}
    for text in texts:
        key, equals, spec = (part.strip() for part in text.partition("="))
        try:
            if not equals or not spec:
                raise ValueError("the range is empty. Write KEY=START:STOP:STEP or KEY=A,B,C")
            if key in ranges:
                raise ValueError(f"{key} is varied twice")
            ranges[key] = _values(spec, partial(_number, scenario, flat_name(key)))
        except ValueError as error:
            raise ScenarioError(f"--vary {text}: {str(error).rstrip('.')}.") from None
    if len(ranges) not in (1, 2):
        raise ScenarioError("give --vary once or twice: a sweep varies one or two keys.")
    return ranges


def _number(scenario: Scenario, key: str, text: str) -> float:
    value = typed_value(text)
    if isinstance(value, str) and not is_numeric(key):
        raise ValueError(unknown_key(key, [*NUMERIC_KEYS, *ENTRY_EXAMPLES]))
    return float(in_units(scenario, key, value))


def _values(spec: str, number: Callable[[str], float]) -> list[float]:
    mark = next((mark for mark in ":|" if mark in spec), ",")
    parts = spec.split(mark)
    units = [(split_quantity(part) or ("", ""))[1] for part in parts]
    shared = units[-1] if any(map(str.isalpha, units[-1])) else ""
    if shared and mark == "," and re.search(r"\d,\d{3}(?!\d)", spec) and not all(units):
        raise ValueError("a comma here could part thousands. Part the values with | instead")
    numbers = [
        number(part if unit else f"{part} {shared}")
        for part, unit in zip(parts, units, strict=True)
    ]
    if mark != ":":
        return numbers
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
