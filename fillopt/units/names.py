"""The units that people type, by name. A name is only ever looked up, and never evaluated."""

import re
from functools import cache
from typing import Any, NamedTuple

HOURS_IN_A_YEAR = 365.25 * 24


class Unit(NamedTuple):
    """``kind`` is mass, volume or time. ``name`` is Pint's, and ``symbol`` is for reports."""

    kind: str
    name: str
    symbol: str


_SPELLINGS = {
    Unit("mass", "microgram", "µg"): "µg μg ug mcg microgram",
    Unit("mass", "milligram", "mg"): "mg milligram",
    Unit("mass", "gram", "g"): "g gram gramme gm",
    Unit("mass", "kilogram", "kg"): "kg kgs kilo kilogram kilogramme",
    Unit("mass", "metric_ton", "t"): "t tonne metric_ton",
    Unit("mass", "ounce", "oz"): "oz ounce",
    Unit("mass", "pound", "lb"): "lb lbs pound",
    Unit("mass", "short_ton", "short ton"): "short_ton us_ton",
    Unit("mass", "long_ton", "long ton"): "long_ton uk_ton",
    Unit("volume", "microliter", "µl"): "µl μl ul microliter microlitre",
    Unit("volume", "milliliter", "ml"): "ml cc cm3 cm³ milliliter millilitre",
    Unit("volume", "centiliter", "cl"): "cl centiliter centilitre",
    Unit("volume", "deciliter", "dl"): "dl deciliter decilitre",
    Unit("volume", "liter", "l"): "l ltr liter litre",
    Unit("volume", "hectoliter", "hl"): "hl hectoliter hectolitre",
    Unit("volume", "kiloliter", "m³"): "kl m3 m³ m^3 cubic_meter cubic_metre",
    Unit("volume", "fluid_ounce", "fl oz"): "fl_oz floz us_fl_oz fluid_ounce",
    Unit("volume", "imperial_fluid_ounce", "imp fl oz"): "imp_fl_oz uk_fl_oz",
    Unit("volume", "gallon", "US gal"): "us_gal us_gallon",
    Unit("volume", "imperial_gallon", "imp gal"): "imp_gal uk_gal uk_gallon imperial_gallon",
    Unit("time", "second", "second"): "s sec secs second",
    Unit("time", "minute", "minute"): "min mins minute",
    Unit("time", "hour", "hour"): "h hr hrs hour",
    Unit("time", "day", "day"): "d day",
    Unit("time", "week", "week"): "wk wks week",
    Unit("time", "month", "month"): "mo month",
    Unit("time", "year", "year"): "a y yr yrs year annum",
}
_UNITS = {
    word.replace("_", " "): unit for unit, words in _SPELLINGS.items() for word in words.split()
}
_AMBIGUOUS = {
    "ton": '"t" (the tonne), "short ton" or "long ton"',
    "mt": '"t" for the tonne',
    "gal": '"US gal" or "imp gal"',
    "gallon": '"US gal" or "imp gal"',
    "gr": '"g" for the gram',
    "m": '"min" or "month"',
    "shift": "it in hours",
} | dict.fromkeys(("pint", "pt", "quart", "qt", "cwt", "barrel", "bbl"), "it in l or kg")
# What reports and labels need at once, in grams, millilitres or hours. Pint takes a while to load.
_ROUND_SIZES = {"mg": 1e-3, "g": 1.0, "kg": 1e3, "t": 1e6, "ml": 1.0, "l": 1e3, "hour": 1.0}
_ROUND_SIZES |= {"minute": 1 / 60, "day": 24.0, "week": 168.0}
_ROUND_SIZES |= {"month": HOURS_IN_A_YEAR / 12, "year": HOURS_IN_A_YEAR}
_BASES = {"mass": "gram", "volume": "milliliter", "time": "hour"}

_SIGNS = {"€": "EUR", "£": "GBP", "₹": "INR", "₩": "KRW", "₽": "RUB", "zł": "PLN", "US$": "USD"}
_SIGNS |= {"A$": "AUD", "AU$": "AUD", "C$": "CAD", "CA$": "CAD", "NZ$": "NZD", "R$": "BRL"}
_SIGNS |= {"euro": "EUR", "euros": "EUR", "dollar": "$", "dollars": "$"}
_SHARED_SIGNS = {"$": "USD CAD AUD NZD SGD HKD MXN", "¥": "JPY CNY", "kr": "SEK NOK DKK"}
_CODES = {*_SIGNS.values(), *" ".join(_SHARED_SIGNS.values()).split(), *_SHARED_SIGNS}
_CODES |= {"CHF", "CZK", "HUF", "RON", "TRY", "ZAR", "ILS", "AED", "THB", "IDR", "MYR", "PHP"}


def _plain(text: str) -> str:
    return " ".join(re.sub(r"[._]", " ", text).lower().split())


def unit_named(text: str) -> Unit | None:
    if text.strip() in ("Mg", "Ml"):  # mega, or a slip for milli
        return None
    name = _plain(text)
    return _UNITS.get(name) or (_UNITS.get(name.removesuffix("s")) if len(name) > 3 else None)


def why_unknown(text: str) -> str:
    name = _plain(text)
    choices = _AMBIGUOUS.get(name) or (_AMBIGUOUS.get(name[:-1]) if len(name) > 3 else None)
    shown = text.strip()[:40]
    return (
        f'"{shown}" is ambiguous: write {choices}' if choices else f'"{shown}" is not a known unit'
    )


def currency_named(text: str) -> str | None:
    """The currency's code, or a sign such as $ that several share."""
    text = text.strip()
    code = _SIGNS.get(text) or _SIGNS.get(text.lower()) or text
    return next((known for known in (code, code.upper()) if known in _CODES), None)


def same_currency(first: str, second: str) -> bool:
    a, b = (currency_named(text) or text.strip() for text in (first, second))
    return a == b or a in _SHARED_SIGNS.get(b, "").split() or b in _SHARED_SIGNS.get(a, "").split()


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


@cache
def ratio(unit: Unit, other: Unit) -> float:
    """How many of the other make one, by Pint. The two must be of one kind."""
    return float(_registry().convert(1.0, unit.name, other.name))


def size_of(unit: Unit) -> float:
    """In grams, millilitres or hours."""
    return _ROUND_SIZES.get(unit.symbol) or ratio(unit, Unit(unit.kind, _BASES[unit.kind], ""))
