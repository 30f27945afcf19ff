"""What a column's name says: its key, and its unit."""

import re
from functools import lru_cache
from typing import Any, NamedTuple

from fillopt.files.layout import is_blank
from fillopt.files.table import Table
from fillopt.models.input.materials import MATERIAL_KEYS, declaration_of, material_key
from fillopt.models.input.schema import KEYS, SYMBOLS
from fillopt.units.numbers import plain_text
from fillopt.units.parts import REMARKS, UnitError, is_a_unit, sides_of, under_header
from fillopt.units.quantities import checked_parts, split_quantity

TABLE_KEYS = tuple(key for key in KEYS if key != "units_packs")
_SPELLINGS = {key.replace("_", ""): key for key in TABLE_KEYS}
_SPELLINGS |= {symbol: key for symbol, key in SYMBOLS.items() if len(symbol) > 1}
_SPELLINGS["maxutilisation"] = "max_utilization"
_MATERIAL_SPELLINGS = {key.replace("_", ""): key for key in MATERIAL_KEYS}
_BRACKETS = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]$")
_PIVOTED = re.compile(r"(?i)(?:sum|average) of (.{1,200})")  # as a pivot table names a column
_SIGN = re.compile(r"[%€$£¥₹/]")
_REMARK = re.compile(rf"(?i)(?:[\W_]|(?:19|20)\d\d|\b(?:{REMARKS})\b)*")


class Heading(NamedTuple):
    key: str | None = None
    unit: str = ""
    exact: bool = True  # False if the unit is told from the name only by being one


def key_of(header: str) -> str | None:
    """The key that a column name such as "Demand Rate (per year)" or "D" stands for."""
    return heading_of(header).key


def unit_in(header: str) -> str:
    return heading_of(header).unit


@lru_cache(maxsize=4096)
def heading_of(header: str) -> Heading:
    name, unit = plain_text(header.strip()[:200]), ""
    while found := _BRACKETS.search(name):
        own = found[1].strip().removeprefix("in ")
        name = name[: found.start()]
        if own not in SYMBOLS or (is_a_unit(own) and SYMBOLS[own] != _key(name)):
            unit = (
                unit if _REMARK.fullmatch(own) and not is_a_unit(own) else f"{own} {unit}".strip()
            )
    sign = _SIGN.search(name)
    if (key := _key(name)) and not sign:
        return Heading(key, unit)
    for cut in re.finditer(r"[\s_,]+(?:in )?|(?=[%€$£¥₹/])", name):
        key = _key(name[: cut.start()])
        rest = f"{name[cut.end() :]} {unit}".replace("_", " ").strip()
        if key and not _SIGN.search(name[: cut.start()]) and _ends_in_a_unit(key, rest):
            return Heading(key, rest, exact=key == _key(name))
    if (summed := _PIVOTED.fullmatch(header.strip())) and key_of(summed[1]):
        return heading_of(summed[1])._replace(exact=False)
    if sign and (key := _key(name)):  # the sign leads, as in "% holding rate"
        return Heading(key, under_header(sign[0], unit) if sign[0] != "/" else unit)
    return Heading()


def _key(name: str) -> str | None:
    known = SYMBOLS.get(name.strip()) or _SPELLINGS.get(_squeezed(name).removeprefix("limits"))
    known = known or _entry_key(name)
    material, _, own = name.replace(".discount.", ".discount_").rpartition(".")
    own = _MATERIAL_SPELLINGS.get(_squeezed(own)) or _entry_key(own) or ""
    key = f"{material.strip()}.{own}"
    return known or (key if material_key(key) else None)


def _entry_key(name: str) -> str | None:
    found = re.fullmatch(r"discount(break|price)([1-9][0-9]{0,3})", _squeezed(name))
    return found and f"discount_{found[1]}_{found[2]}"


def _squeezed(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def _ends_in_a_unit(key: str, text: str) -> bool:
    """With a sign or a "per" it is surely one, even if it is unknown or of the wrong kind."""
    declared = declaration_of(key, ())
    if declared.unit is None or not text:
        return False
    if not any(map(str.isalnum, text)) or (len(sides_of(text)) == 2 and is_a_unit(text)):
        return True
    try:
        return bool(checked_parts(text, declared.unit, declared.working_clock, ()))
    except (UnitError, KeyError):
        return False


def take_units_row(table: Table) -> None:
    """If the first row gives units, move them into the columns' names."""
    _, cells = next(table.rows(), (0, list[Any]()))
    texts = {
        place: str(cell).strip().strip("()[]").strip()
        for place, (name, cell) in enumerate(zip(table.columns, cells, strict=False))
        if (key := key_of(name)) and declaration_of(key, ()).unit is not None and not is_blank(cell)
    }
    if any(map(_is_an_amount, texts.values())) or not any(map(is_a_unit, texts.values())):
        return
    table.skip_first_row()
    for place, unit in texts.items():
        if _squeezed(unit) not in _squeezed(unit_in(table.columns[place])) or not unit_in(
            table.columns[place]
        ):
            table.columns[place] += f" ({unit})"


def _is_an_amount(text: str) -> bool:
    """Of the texts that start with a figure, only such as 1/h and '000 are units."""
    return bool(split_quantity(text.partition("|")[0])) and not re.match(r"1/[^\W\d]|'000", text)
