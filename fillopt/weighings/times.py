"""A column of times, as hours since the first."""

import datetime as dt
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fillopt.errors import ScenarioError
from fillopt.files.layout import is_missing
from fillopt.files.notation import Notation
from fillopt.files.table import Table
from fillopt.models.fields import Floats
from fillopt.units.names import size_of, unit_named, why_unknown
from fillopt.weighings.columns import listed, name_and_unit

_CLOCK = re.compile(r"(\d+):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*([ap]m)?", re.IGNORECASE)
_DATE = re.compile(r"(\d{1,4})([-./])(\d\d?)\2(\d{1,4})(?:[ T,]+(.*))?")
_DAY_ALONE = re.compile(r"\d{1,4}([-./])\d\d?\1\d{1,4}( 00:00:00)?")
_DAY, _MONTH = r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?", r"(?P<month>[^\W\d]{3,9})\.?"
_WEEKDAY, _YEAR = r"(?:[^\W\d]{2,10}\.?,? )??", r",?[-/ ](?P<year>\d{4}|\d\d)(?![\d:])"
_DAY_FIRST = re.compile(rf"{_WEEKDAY}{_DAY}[-/ ]{_MONTH}{_YEAR}")
_MONTH_FIRST = re.compile(rf"{_WEEKDAY}{_MONTH}[-/ ]{_DAY}{_YEAR}")
# How each month's name starts in English, German, French, Spanish, Italian and Dutch.
_MONTHS = (
    "jan ene gen", "feb fév", "mar mär mrz maa mrt", "apr avr abr", "may mai mag mei",
    "jun juin giu", "jul juil lug", "aug aoû ago", "sep set", "oct okt ott", "nov",
    "dec dez déc dic",
)  # fmt: skip
_MINUTES_FIRST = re.compile(r"(?i)(?<![h:])\b(mm?|min):(ss?|sec)\b")


def _in_figures(cell: Any) -> str:
    """With a date such as 3 Mar 2026 or Tue, March 3rd, 2026 written as 2026-3-3."""
    text = str(cell).strip()
    if not (found := _DAY_FIRST.match(text) or _MONTH_FIRST.match(text)):
        return text
    name = found["month"].lower()
    months = [k for k, starts in enumerate(_MONTHS, 1) if name.startswith(tuple(starts.split()))]
    year = int(found["year"]) % 2000 + 2000 if len(found["year"]) == 2 else found["year"]
    return f"{year}-{months[0]}-{found['day']}{text[found.end() :]}" if months else text


def time_columns(table: Table, place: int, sample: list[list[Any]], notes: list[str]) -> list[int]:
    """The column that was named or, where date and time of day stand apart, both in that order."""
    dates, clocks = (
        [i for i, cells in enumerate(sample) if cells and all(map(test, map(_in_figures, cells)))]
        for test in (_DAY_ALONE.fullmatch, _CLOCK.fullmatch)
    )
    if (place in dates and len(clocks) == 1) or (place in clocks and len(dates) == 1):
        both = [place if place in found else found[0] for found in (dates, clocks)]
        if len(set(sample[both[0]])) > 1 or place in dates:
            notes.append(f"The times are from {listed([table.columns[i] for i in both])} together.")
            return both
    return [place]


def moment_of(cells: list[Any]) -> Any:
    """One cell as it is, or a date and a time of day as one text."""
    if len(cells) == 1 or any(map(is_missing, cells)):
        return cells[0] if len(cells) == 1 else None
    return f"{_in_figures(cells[0]).split()[0]} {cells[1]}"


def hours_of(
    table: Table, place: int, cells: list[Any], rows: NDArray[np.int_], notes: list[str]
) -> Floats:
    name = table.columns[place]
    first = _in_figures(cells[0]) if cells else ""
    read: _Moments | _Elapsed
    if ":" in first or _DATE.fullmatch(first):
        read = _Moments()
    else:
        unit = table.units.get(place) or name_and_unit(name)[1] or name
        read = _Elapsed(Notation(*table.decimal_mark([place])), unit)
    readings = np.empty((len(cells), 2))  # with the day first in a date, and with the month first
    for index, cell in enumerate(cells):
        try:
            if is_missing(cell):
                raise ValueError("the time is missing")
            readings[index] = read(cell)
        except (ValueError, OverflowError) as error:
            raise ScenarioError(f'row {rows[index]}, column "{name}": {error}.') from None
    possible = [hours - hours[:1] for hours in readings.T if np.isfinite(hours).all()]
    if not possible or not np.allclose(possible[0], possible[-1]):
        raise ScenarioError(
            f'in "{name}" it is not clear whether the day or the month comes first. Write dates '
            "like 2026-03-01 06:15."
        )
    hours = possible[0]
    if isinstance(read, _Elapsed):
        notes += [f'The numbers in "{name}" are taken to be hours.'] * read.assumed
    elif read.kinds == {"clock", "date"}:
        raise ScenarioError(f'some times in "{name}" have a date and some do not.')
    elif read.kinds == {"clock"} and _MINUTES_FIRST.search(name):
        hours = hours / 60
    elif read.kinds == {"clock"}:
        hours = _across_midnight(hours, rows, notes)
    if len(hours) and not np.ptp(hours):
        raise ScenarioError(f'every time in "{name}" is the same.')
    return np.asarray(hours)


def _across_midnight(hours: Floats, rows: NDArray[np.int_], notes: list[str]) -> Floats:
    """Times of day, in a log that has either its oldest or its newest row first."""
    steps = np.diff(hours, prepend=0)
    onward = 1 if np.sign(steps).sum() >= 0 else -1
    passes, goes_back = onward * steps < -12, onward * steps < 0
    if passes.any():
        notes.append(f"The clock is taken to pass midnight at row {rows[passes][0]}.")
    if (goes_back & ~passes).any():
        notes.append(
            f"The clock goes back at row {rows[goes_back & ~passes][0]}, which is taken for the "
            "same day. If it is another, give the dates too."
        )
    return hours + onward * 24 * np.cumsum(passes)


class _Elapsed:
    """Numbers, in their own unit or the column's."""

    def __init__(self, notation: Notation, unit: str) -> None:
        known = unit_named(unit)
        self._notation, self._unit = notation, unit if known and known.kind == "time" else ""
        self.assumed = False

    def __call__(self, cell: Any) -> float:
        number, text = self._notation.with_unit(cell)
        if not (text or self._unit):
            if abs(number) > 20_000:
                raise ValueError(
                    f"{cell} may be a date, and not hours. Write it like 2026-03-01 06:15, or put "
                    'a unit in the column\'s name, such as "time (s)"'
                )
            self.assumed = True
            return number
        unit = unit_named(text or self._unit)
        if unit is None or unit.kind != "time":
            raise ValueError(why_unknown(text).replace("known unit", "unit of time"))
        return number * size_of(unit)


class _Moments:
    """Times of day, or dates with or without them."""

    def __init__(self) -> None:
        self.kinds: set[str] = set()

    def __call__(self, cell: Any) -> tuple[float, float]:
        if isinstance(cell, dt.timedelta):
            return (cell / dt.timedelta(hours=1),) * 2
        text = _in_figures(cell)
        date = _DATE.fullmatch(text)
        self.kinds.add("date" if date else "clock")
        if not date:
            return (_clock(text),) * 2
        a, b, c = int(date[1]), int(date[3]), int(date[4])
        if len(date[1]) == 4 and date[5] and not _CLOCK.fullmatch(date[5]):  # with a time zone
            moment = dt.datetime.fromisoformat(text)
            offset = (moment.utcoffset() or dt.timedelta()) / dt.timedelta(hours=1)
            return (24 * moment.toordinal() + _clock(str(moment.time())) - offset,) * 2
        clock = _clock(date[5]) if date[5] else 0.0
        year = c + 2000 if c < 100 else c
        orders = [(a, b, c)] if len(date[1]) == 4 else [(year, b, a), (year, a, b)]
        days = [_day(*order) for order in (orders[:1] if date[2] == "." else orders)]
        if np.isnan(days).all():
            raise ValueError(f'"{text[:40]}" is not a date')
        return 24 * days[0] + clock, 24 * days[-1] + clock


def _day(year: int, month: int, day: int) -> float:
    try:
        return dt.date(year, month, day).toordinal()
    except ValueError:
        return float("nan")


def _clock(text: str) -> float:
    found = _CLOCK.fullmatch(text)
    if not found or int(found[2]) > 59:
        raise ValueError(f'"{text[:40]}" is not a time such as 06:15 or 2026-03-01 06:15')
    hour = int(found[1])
    if found[4]:
        hour = hour % 12 + (12 if found[4].lower() == "pm" else 0)
    return hour + int(found[2]) / 60 + float((found[3] or "0").replace(",", ".")) / 3600
