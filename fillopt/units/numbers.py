"""Numbers as people type them: 8%, $500, 1,600.5 and 1.600,5."""

import re
from collections.abc import Iterable
from decimal import Decimal

_CURRENCY = r"(?:[A-Z]{0,2}\$|[€£¥₹₩₽]|USD|EUR|GBP|CHF|JPY|CNY)"
_NUMBER = re.compile(
    rf"([+-]?)\s*(?:{_CURRENCY}\s*)?([+-]?)([\d.,](?:[\d.,' ]*[\d.,])?)([eE][+-]?\d{{1,4}})?"
    rf"\s*(%|{_CURRENCY})?",
    re.ASCII,
)
_PLAIN = str.maketrans({"\u2212": "-", "\u2019": "'", "\xa0": " ", "\u202f": " ", "\u2009": " "})
_PLAIN |= {wide: chr(wide - 0xFEE0) for wide in range(0xFF01, 0xFF5F)}  # full-width forms
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,' ])(?:\d{3}\1)*\d{3}|[1-9]\d?(?:,\d\d)+,\d{3}")
_MINUS_LAST = re.compile(r" *([\d.,']{0,40}\d)-((?: +[^\W\d]+)?) *")
_LONGEST = 100


class AmbiguousNumberError(ValueError):
    """The text is one number with a decimal point and another with a decimal comma."""


def plain_text(text: str) -> str:
    """With ordinary spaces, signs and digits in place of their look-alikes, and 1.8- as -1.8."""
    text = text.translate(_PLAIN)
    found = _MINUS_LAST.fullmatch(text) if "-" in text else None
    return f"-{found[1]}{found[2]}" if found else text


def readings(text: str) -> dict[str, float]:
    """The text's value under each decimal mark, "." and ",", that makes it a number."""
    text = plain_text(text).strip()
    match = _NUMBER.fullmatch(text) if len(text) <= _LONGEST else None
    if match is None or (match[1] and match[2]):
        return {}
    found = {}
    for mark in ".,":
        whole, _, fraction = match[3].partition(mark)
        if not (whole + fraction) or (fraction and not fraction.isdigit()):
            continue
        if whole and not whole.isdigit():
            if match[4] or not _GROUPED.fullmatch(whole):
                continue
            whole = re.sub(r"\D", "", whole)
        value = Decimal(f"{match[1]}{match[2]}{whole or 0}.{fraction or 0}{match[4] or ''}")
        found[mark] = float(value.scaleb(-2) if match[5] == "%" else value)
    return found


def marks_shown(texts: Iterable[str]) -> set[str]:
    """The decimal marks that some of these texts can only be read with."""
    return {mark for text in texts if len(found := readings(text)) == 1 for mark in found}


def parse_number(text: str, decimal: str | None, strict: bool = False) -> float:
    """The number in ``text``.

    Args:
        decimal: the mark that settles a text with two readings, or None to refuse such a text.
        strict: also refuse a text that can only be read with the other mark.
    """
    found = readings(text)
    shown = text.strip() if len(text) <= 40 else text.strip()[:40] + "…"
    if decimal in found:
        return found[decimal]
    if not found:
        raise ValueError(f'"{shown}" is not a number')
    if strict:
        raise ValueError(f'"{shown}" is not a number with "{decimal}" as the decimal mark')
    if len(set(found.values())) > 1:
        raise AmbiguousNumberError(
            f'"{shown}" is ambiguous: it is {found["."]:.12g} with a decimal point and '
            f"{found[',']:.12g} with a decimal comma"
        )
    return next(iter(found.values()))


def yes_or_no(cell: object) -> bool:
    text = str(cell).strip().lower().removesuffix(".0")
    if text not in ("true", "yes", "y", "1", "false", "no", "n", "0"):
        raise ValueError(f'"{str(cell).strip()[:40]}" is neither true nor false')
    return text in ("true", "yes", "y", "1")


class Shown(float):
    """A number that shows more than its value: a cell with a format, or a figure in a file.

    ``figure`` in ``unit`` is what the reader sees. ``text`` is how a file spelt it.
    """

    figure: float
    unit: str
    text: str

    @classmethod
    def of(cls, value: float, figure: float, unit: str = "", text: str = "") -> "Shown":
        number = cls(value)
        number.figure, number.unit, number.text = figure, unit, text
        return number

    def __str__(self) -> str:
        return repr(self).removesuffix(".0")


def has_a_doubtful_point(text: str) -> bool:
    """Whether it is a number such as 900.000, whose point may have been meant to part thousands."""
    return bool(re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", text.strip()))


def noting_its_point(text: str, value: float | None = None) -> float:
    number = float(text) if value is None else value
    return Shown.of(number, number, text=text.strip()) if has_a_doubtful_point(text) else number
