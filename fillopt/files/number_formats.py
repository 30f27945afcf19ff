"""The unit, currency or percentage that a cell's number format shows."""

import operator
import re
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from fillopt.units.numbers import Shown, readings
from fillopt.units.quantities import converted, split_quantity

PERCENT_FORMATS = {"9": "0%", "10": "0.00%"}  # built in, so a workbook does not spell them out
_TOKEN = re.compile(r'"[^"]*"|\[[^\]]*\]|[\\_*].|General|[eE][+-]|.', re.S)
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=)\s*(-?\d+\.?\d*)\]")
_TESTS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_TESTS |= {"=": operator.eq, "<>": operator.ne}
_SCALES = {1: ("thousand", "kK"), 2: ("million", "mM"), 3: ("billion", "bB")}


class _Section(NamedTuple):
    condition: re.Match[str] | None
    unit: str
    scale: float  # from the value to the figure


def with_format(value: float, code: str) -> float:
    """The value, as a ``Shown`` if its format adds a meaning."""
    for condition, unit, scale in _sections(code):
        if not condition or _TESTS[condition[1]](value, float(condition[2])):
            return Shown.of(value, converted(value, scale), unit) if unit else value
    return value


def adds_meaning(code: str) -> bool:
    return any(section.unit for section in _sections(code))


@lru_cache(maxsize=256)
def _sections(code: str) -> list[_Section]:
    tokens = [*_TOKEN.findall(code), ";"]
    is_a_time = any(re.fullmatch(r"(?i)[dmyhs]|\[(h+|m+|s+)\]", token) for token in tokens)
    return [] if is_a_time else list(_each_section(tokens))


def _each_section(tokens: list[str]) -> Iterator[_Section]:
    condition, words, digits = None, "", ""
    for token in tokens:
        if token == ";":
            thousands = len(re.search(r",*$", digits.rstrip("%"))[0])  # type: ignore[index]
            unit = _unit(words + "%" * ("%" in digits), thousands)
            yield _Section(condition, unit, 100.0 ** digits.count("%") / 1000.0**thousands)
            condition, words, digits = None, "", ""
        elif token.startswith("[$"):
            words += token[2:-1].partition("-")[0]
        elif token.startswith("["):
            condition = _CONDITION.fullmatch(token) or condition
        elif token in ("General", "E+", "E-", "e+", "e-", *"0#?.,%"):
            words, digits = f"{words} ", digits + token
        elif token[0] in '"\\' or not (token[0] in "_*" or token.isascii()) or token in "$ ":
            words += token.strip('"').removeprefix("\\")


def _unit(words: str, thousands: int) -> str:
    """A figure that is shown in thousands keeps its value, unless another unit is shown too."""
    unit = " ".join(words.strip(" \xa0()+-.:~≈'").split())
    if thousands not in _SCALES:
        return unit
    word, letters = _SCALES[thousands]
    worded = re.sub(rf"(?<![^\W\d])[{letters}](?![^\W\d])", word, unit)
    return worded if any(map(str.isalpha, worded)) else f"{word} {unit}".strip()


def as_displayed(value: float, text: str) -> float:
    """For an ods file, which saves what each cell shows. That may be rounded, or in thousands."""
    figure, unit = split_quantity(text.strip("() ")) or ("", "")
    if not unit or not (shown := readings(figure)) or re.match(r"/\s*\d+$", unit):
        return value
    if unit.startswith("%"):
        scales = {100.0: unit, 1.0: unit}
    else:
        scales = {1000.0**-k: _unit(unit, k) for k in range(4)}
    best = min(scales, key=lambda by: min(abs(abs(value) * by - abs(x)) for x in shown.values()))
    return Shown.of(value, converted(value, best), scales[best])
