"""The unit, currency or percentage that a cell's number format shows.

A format's text may also hold separators, signs and remarks, which change no number. Any other
word is passed on as the cell's unit, so that one which is unknown is refused by name.
"""

import operator
import re
import unicodedata
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from fillopt.units.numbers import Shown, plain_text, readings
from fillopt.units.parts import REMARKS, known_parts, sides_of
from fillopt.units.quantities import converted

PERCENT_FORMATS = {"9": "0%", "10": "0.00%"}  # built in, so a workbook does not spell them out
_FIGURE = r"(?i:General)|@|[0#?][0#?.,]*(?:[eE][+-][0#]+|/[1-9?#][\d?#]*)?|\.[0#?]+,*"
_TOKEN = re.compile(rf'"[^"]*"|\[[^\]]*\]|[\\_*].|{_FIGURE}|.', re.S)
_DISPLAYED = re.compile(r"(\.?\d(?:[\d.,' -]*\d)?(?:[eE][+-]?\d+|/[1-9]\d?(?!\d|,\d))?)")
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=)\s*(-?\d+\.?\d*)\]")
_TESTS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_TESTS |= {"=": operator.eq, "<>": operator.ne}
# By the number of commas after the figure: the word for its scale, and what is written for that.
_SCALES = {
    1: ("thousand", r"[kK]|[Tt]sd|T(?=€|EUR|CHF)"),
    2: ("million", r"[mM]{1,2}|[Mm]ill?"),
    3: ("billion", r"[bB]|[Mm]rd"),
}
# Any mark but one that joins a word or a figure, as in "p.a.", "set-up" and "1,000".
_MARK = re.compile(r"(?<!\w)[.,'^-]|[.,'^-](?!\w)|[^\w\s.,'^-]|_")
_IN_A_UNIT = re.compile(r"[%‰/×\u3380-\u33df]")  # the last are such as ㎏
_NO_UNIT = re.compile(
    rf"(?i)(?<![\w/])(?:{REMARKS}|ca|circa|about|max|qty|total|[σΣΔØ])(?![\w/])|^\s*[x×]\s*$"
)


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
    """``texts`` holds what stands before the figure, between its digits, and after it."""
    condition, texts, thousands, percents = None, [""], 0, 0
    for token in tokens:
        if token == ";":
            inside = [f"{text}0" for text in texts[1:-1] if any(map(str.isalpha, text))]  # 1h30
            after = " ".join([*inside, *texts[1:][-1:]])
            scale = 100.0**percents / 1000.0**thousands
            yield _Section(condition, _unit(texts[0], after, thousands), scale)
            condition, texts, thousands, percents = None, [""], 0, 0
        elif token.startswith("[$"):
            texts[-1] += token[2:-1].partition("-")[0]
        elif token.startswith("["):
            condition = _CONDITION.fullmatch(token) or condition
        elif re.fullmatch(_FIGURE, token):
            thousands = len(token) - len(token.rstrip(","))
            texts.append("")
        elif token[0] not in "_*":  # these two only make room
            percents += token == "%"
            texts[-1] += token.strip('"').removeprefix("\\")


def _unit(before: str, after: str, thousands: int) -> str:
    """The unit in the text around a figure, or "" if that is only ornament."""
    after = re.sub(r"^[.,]00?(?!\d)", "", after)  # cents that are always nought
    after = re.sub(r"^ ?#", " lb", after)
    text = plain_text(f"{before} {after}").replace("/-", "")  # as in +/- and ₹450/-
    text = _MARK.sub(lambda mark: mark[0] if _belongs_in_a_unit(mark[0]) else " ", text)
    unit = " ".join(_NO_UNIT.sub("", text).split())
    if re.fullmatch(r"[ -@]*", unit) and not re.search(r"[$%]|/ ?\d|^1?,?000", unit):
        unit = ""  # only digits and marks, such as a footnote's number
    return _with_its_scale(unit, thousands) if thousands in _SCALES else unit


def _belongs_in_a_unit(mark: str) -> bool:
    return unicodedata.category(mark) == "Sc" or bool(_IN_A_UNIT.match(mark))


def _with_its_scale(unit: str, thousands: int) -> str:
    """A figure shown in thousands keeps its value, unless that makes it a larger unit: 40 t."""
    word, short = _SCALES[thousands]
    unit = re.sub(rf"(?<!\w)(?:{short})(?:(?!\w)|(?=EUR|USD|GBP|CHF))", f"{word} ", unit)
    leads = known_parts(sides_of(unit)[0])
    larger = any(part.unit or part.times != 1 for part in leads)
    larger |= any(part.kind == "material" for part in known_parts(unit))
    return " ".join((unit if larger else f"{word} {unit}").split())


def as_displayed(value: float, text: str) -> float:
    """For an ods file, which saves what each cell shows. That may be rounded, or in thousands."""
    before, figure, after = (*_DISPLAYED.split(plain_text(text), 1), "", "")[:3]
    if not figure or not _unit(before, after, 0):
        return value
    scales = {100.0: 0, 1.0: 0} if "%" in text else {1000.0**-k: k for k in range(4)}
    shown = readings(figure).values()
    fitting = (by for by in scales for x in shown if _rounds_to(abs(value) * by, x))
    scale = next(fitting, next(iter(scales)))
    return Shown.of(value, converted(value, scale), _unit(before, after, scales[scale]))


def _rounds_to(exact: float, shown: float) -> bool:
    places = len(f"{shown:.12f}".rstrip("0").partition(".")[2])
    return abs(exact - shown) <= 0.51 * 10.0**-places
