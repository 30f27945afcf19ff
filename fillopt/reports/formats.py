"""Numbers and units as text."""

import re
from collections.abc import Callable
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Decimal

from fillopt.models.schema import FIELDS, Units, unit_template

_SMALLER = {"year": (365, "days"), "week": (7, "days"), "day": (24, "hours"), "hour": (60, "min")}
_WORDS = {
    "mean": "fill target",
    "sigma": "standard deviation of a fill",
    "conforming_rate": "share of good fills",
    "cost_per_item": "cost per good item",
}
_RESULT_UNITS = {
    "{material}": "mean order_quantity",
    "items": "run_size peak_stock",
    "items per {time}": "yield_rate",
    "{time}": "cycle_time order_interval",
    "{currency}": "cost_per_item",
    "{currency} per {material}": "unit_price",
    "": "conforming_rate utilization price_tier runs_per_order orders_per_run",
}
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]")


def printable(text: str) -> str:
    """The text without the control characters that a terminal would obey."""
    return _CONTROL.sub("\ufffd", text)


def number(value: float, digits: int = 6) -> str:
    """A number to so many significant digits, or to the unit if it is larger."""
    return _text(_rounded(value, digits, ROUND_HALF_EVEN))


def roundings(value: float, digits: int) -> list[tuple[float, str]]:
    """The value rounded to the nearest, up and down, each as a number and as text."""
    ways = (ROUND_HALF_EVEN, ROUND_CEILING, ROUND_FLOOR)
    found = dict.fromkeys(_rounded(value, digits, way) for way in ways)
    return [(float(rounded), _text(rounded)) for rounded in found]


def setting(value: float, digits: int, allowed: Callable[[float], bool]) -> str:
    """Like ``number``, but rounded in whichever direction, and as finely as, keeps it allowed."""
    options = (option for more in range(digits, 17) for option in roundings(value, more))
    return next((text for rounded, text in options if allowed(rounded)), number(value, 17))


def _rounded(value: float, digits: int, rounding: str) -> Decimal:
    exact = Decimal(repr(float(value)))
    place = exact.adjusted() - digits + 1
    return exact.quantize(
        Decimal(1).scaleb(min(place, 0) if abs(value) < 1e15 else place), rounding
    )


def _text(value: Decimal) -> str:
    value = value.normalize()
    return f"{value:,f}" if not value or -6 <= value.adjusted() < 15 else f"{value:e}"


def in_words(key: str) -> str:
    """A key or a result's name, as an axis or a caption says it."""
    plain = key.replace("_", " ").replace("min ", "minimum ").replace("max ", "maximum ")
    return _WORDS.get(key, f"{plain[5:]} cost" if key.startswith("cost_") else plain)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def percent(share: float) -> str:
    """A share to three digits, or to as many as show its distance from 100%."""
    rest = abs(1 - share)
    digits = 3 if not 1e-9 < rest < 0.01 else 1 - Decimal(rest).adjusted()
    return f"{number(100 * share, digits)}%"


class Labels:
    """A scenario's units, with stand-ins for any that it leaves out."""

    def __init__(self, units: Units) -> None:
        self.material, self.time, self.currency = (
            printable(text).strip() for text in (units.material, units.time, units.currency)
        )
        self.per_time = f"per {self.time or 'unit time'}"
        self.cost_unit = f"{self.currency} {self.per_time}".strip()

    def money(self, value: float, digits: int = 6) -> str:
        to_the_cent = (10 if digits > 3 else 0.1) <= abs(value) < 1e15
        text = f"{abs(value):,.2f}" if to_the_cent else number(abs(value), digits)
        sign = "-" if value < 0 else ""
        if len(self.currency) == 1:
            return f"{sign}{self.currency}{text}"
        return f"{sign}{text} {self.currency}".strip()

    def amount(self, text: str) -> str:
        return f"{text} {self.material}".strip()

    def duration(self, value: float) -> str:
        """A length of time, and beside a small fraction of a familiar unit, the next unit down."""
        text, unit = number(value, 4), self.time or "time unit"
        plural = "s" if unit in (*_SMALLER, "time unit", "month", "shift") and text != "1" else ""
        if unit in _SMALLER and value < 0.5:
            count, smaller = _SMALLER[unit]
            return f"{text} {unit}{plural} ({number(value * count, 3)} {smaller})"
        return f"{text} {unit}{plural}"

    def unit_of(self, key: str) -> str:
        """The unit of a key or a result, or "" if the scenario does not name it."""
        results = (unit for unit, keys in _RESULT_UNITS.items() if key in keys.split())
        template = unit_template(key) if key in FIELDS else next(results, "{currency} per {time}")
        names = {"material": self.material, "time": self.time, "currency": self.currency}
        known = all(text for name, text in names.items() if f"{{{name}}}" in template)
        return template.format(**names) if known else ""

    def axis_for(self, key: str) -> str:
        return self.axis(in_words(key), self.unit_of(key))

    @staticmethod
    def axis(name: str, unit: str) -> str:
        return f"{name} ({unit})" if unit else name
