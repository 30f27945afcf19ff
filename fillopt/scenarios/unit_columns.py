"""Columns that say what another column's numbers are in: a unit, a price unit or a currency."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple

from fillopt.files.layout import is_blank, is_missing
from fillopt.files.notation import Notation
from fillopt.models.fields import Key
from fillopt.models.input.conversion import counted, currencies_in, factor_for
from fillopt.models.input.keys import plant_word
from fillopt.models.input.materials import declaration_of, is_a_list, is_numeric
from fillopt.scenarios.base import Base
from fillopt.scenarios.headers import key_of, unit_in
from fillopt.units.names import currency_named, same_currency, unit_named
from fillopt.units.parts import Part, UnitError, is_a_unit, known_parts, sides_of, under_header
from fillopt.units.quantities import NeedsMoreError

_PRICE_UNIT = re.compile(r"(?:(.+) )?(?:pric(?:e|ing) (?:unit|per|qty)|preiseinheit)|per|pe")
_UNIT = re.compile(r"(?:(.+) )?(?:units? of measure|uo?m|u m|units?|einheit)|b?un|me|oun")
_SURELY_A_UNIT = re.compile(r"(?:.+ )?(?:units? of measure|uom)|bun|me|oun")  # and no department
_FOR_STOCK = ("base", "order", "purchase", "purchasing", "stock", "sales", "quantity", "qty")
_CURRENCY = re.compile(
    r"(?!sales|selling|customer)(?:.+ )?(?:currency(?: code)?|curr|crcy|ccy|währung|devise)"
)
_OF_ONE_PACK = ("mg", "g", "oz", "ml", "cl", "fl oz")  # nobody counts demand in these
_COUNT = re.compile(r"(?i)(?:per\b|/)?\s*([\d.,' ]*)(.*)", re.S)
_NOT_USED = (
    "is not used. It would have to stand just right of a column of bare numbers that it suits, "
    "with [units] in the base. Check those numbers, or put the unit in their column's name."
)
Cells = Sequence[Any]


class Beside(NamedTuple):
    """A key's column, with the places of the columns that complete it."""

    declared: Key
    header: str  # the unit in its own name
    places: list[int]


@dataclass
class UnitColumns:
    """``notes`` say what was assumed, and which such columns could not be used."""

    base: Base
    beside: dict[str, Beside] = field(default_factory=dict)
    currency: int | None = None  # the place of the rows' currencies
    money: dict[str, str] = field(default_factory=dict)  # keys of prices, and their headers' units
    notes: list[str] = field(default_factory=list)

    @property
    def places(self) -> list[int]:
        own = [place for column in self.beside.values() for place in column.places]
        return own if self.currency is None else [*own, self.currency]

    def applied(
        self, keyed: Mapping[str, Cells], columns: Mapping[int, Cells], notation: Notation
    ) -> tuple[dict[str, Cells], dict[int, str]]:
        """The keys' cells with their units written in; and by row, why one cannot be used."""
        cells, faults = dict(keyed), dict[int, str]()
        for key, column in self.beside.items():
            cells[key] = written = list(keyed[key])
            for row, cell in enumerate(written):
                given = [columns[place][row] for place in column.places]
                try:
                    written[row] = self._completed(key, cell, given, notation)
                except ValueError as error:
                    faults[row] = f"the unit beside {key} cannot be used: {error}."
        for row, name in enumerate(() if self.currency is None else columns[self.currency]):
            if not is_missing(name) and (clash := self._other_currency(cells, row, str(name))):
                faults[row] = f'the row is in "{name}", but {clash}, and money is never converted.'
        return cells, faults

    def _completed(self, key: str, cell: Any, given: list[Any], notation: Notation) -> Any:
        count, unit = _count_and_unit(given, notation, key in self.money)
        if is_blank(cell) or cell != cell or (count == 1 and not unit):
            return cell
        entries = cell.split("|") if isinstance(cell, str) else cell
        texts = []
        for entry in entries if isinstance(entries, list | tuple) else [cell]:
            try:
                number, own = notation.with_unit(entry)
            except ValueError:  # reported when the cell itself is read
                return cell
            if key in self.money and len(sides_of(own)) == 1:
                number, own = number / count, self.unit_for(key, unit, own)
            figure = f"{number:.15g}".replace(".", notation.decimal or ".")
            texts.append(f"{figure} {own or self.unit_for(key, unit)}".strip())
        return "|".join(texts)

    def unit_for(self, key: str, unit: str, currency: str = "") -> str:
        """What a unit means beside this key: kg is per kg for a price, and kg a year for demand."""
        declared, header, _ = self.beside[key]
        part = next(iter(known_parts(unit)), Part("items"))
        if not unit or len(sides_of(unit)) > 1 or part.kind == "money":
            return unit or currency
        if key in self.money:
            return f"{currency or header} per {unit}".strip()
        if (declared.unit or "").endswith("per {time}") and len(sides_of(header)) == 1:
            return f"{header}/{unit}" if part.kind == "time" else f"{unit}/{self.base.basis.time}"
        return under_header(unit, header)

    def fits(self, key: str, unit: str) -> bool:
        declared, known = self.beside[key].declared, unit_named(unit)
        if (declared.unit or "").startswith("items") and known and known.symbol in _OF_ONE_PACK:
            return False
        try:
            factor_for(declared, counted(self.unit_for(key, unit), key), self.base.basis)
        except UnitError as error:
            return isinstance(error, NeedsMoreError)
        return True

    def _other_currency(self, cells: Mapping[str, Cells], row: int, name: str) -> str:
        """Where else this row's money comes from, if that is in another currency."""
        own = [key for key in self.money if not is_missing(cells[key][row])]
        for key in own:
            cell = cells[key][row]
            shown = getattr(cell, "unit", None) or re.sub(r"[\d.,|]", " ", str(cell))
            for other in (*currencies_in(shown), *currencies_in(self.money[key])):
                if not same_currency(other, name):
                    return f'its {key} is in "{other}"'
        theirs = self.base.basis.currency
        lent = (key for key in self.base.values if key not in own and _is_money(key))
        if own and theirs and not same_currency(theirs, name) and (lacking := next(lent, "")):
            return f'the base\'s {lacking} is in "{theirs}"'
        return ""


def _count_and_unit(given: list[Any], notation: Notation, priced: bool) -> tuple[float, str]:
    """Cells such as 1000 and "kg", or "per 100 kg", as how many of what."""
    count, units = 1.0, []
    for cell in (cell for cell in given if not is_missing(cell)):
        figure, unit = "", str(cell).strip()
        if priced:
            figure, unit = _COUNT.fullmatch(unit).groups()  # type: ignore[union-attr]
        if figure.strip():
            count *= notation.number(figure if isinstance(cell, str) else cell)
        units.append(unit.strip())
    if count <= 0:
        raise ValueError("a price must be for more than 0 units")
    return count, " ".join(filter(None, units))


@cache
def _is_money(key: str) -> bool:
    has_one = is_numeric(key) or is_a_list(key)
    return has_one and (declaration_of(key, ()).unit or "").startswith("{currency}")


def find_unit_columns(
    header: Sequence[Any], places: Mapping[str, int], sample: Mapping[int, Cells], base: Base
) -> UnitColumns:
    """``sample`` holds the first cells of each column that is not a key."""
    names = [str(name) for name in header]
    money = {key: unit_in(names[place]) for key, place in places.items() if _is_money(key)}
    found, keys = UnitColumns(base, money=money), {place: key for key, place in places.items()}
    left = None  # the key on the left, past any other such columns
    for place, name in enumerate(names):
        cells = {str(c).strip() for c in sample.get(place, ()) if not is_missing(c)}
        words = re.sub(r"[\W_]+", " ", name.lower()).strip(" 0123456789")
        named = _PRICE_UNIT.fullmatch(words) or _UNIT.fullmatch(words)
        if place in keys:
            left = keys[place]
        elif _are_currencies(cells, words):
            _take_currencies(found, name, place)
        elif named or _are_units(cells):
            # 1. Its key is the one in its name, as in "sigma unit", or else the one on its left.
            about = named[1] if named else None
            key = key_of(about) if about and key_of(about) in places else left
            if key and (is_numeric(key) or is_a_list(key)):
                declared = declaration_of(key, [*places, *base.values])
                found.beside.setdefault(key, Beside(declared, unit_in(names[places[key]]), []))
            # 2. It is used if it suits that key. If not, a warning says so.
            suits = key in found.beside and _is_about(about, key, found.beside[key].declared)
            if key and suits and _completes(found, key, cells, words):
                _take_units(found, key, name, place)
            elif named and cells and not _count_something(cells, words):
                found.notes.append(f'column "{name}" {_NOT_USED}')
        else:
            left = None
    found.beside = {key: column for key, column in found.beside.items() if column.places}
    return found


def _take_units(found: UnitColumns, key: str, name: str, place: int) -> None:
    found.beside[key].places.append(place)
    what = f"the amount that {key} is for" if key in found.money else f"{key}'s unit"
    found.notes.append(f'column "{name}" is taken to give {what}. If not, move it.')


def _take_currencies(found: UnitColumns, name: str, place: int) -> None:
    if found.money and found.currency is None:
        found.currency = place
        found.notes.append(f'column "{name}" is taken to give the currency of each row.')
    else:
        cause = "a row has one currency" if found.money else "the table holds no prices"
        found.notes.append(f'column "{name}" is not used, since {cause}.')


def _are_currencies(cells: Collection[str], words: str) -> bool:
    """By its name, or by its cells unless it is named for another, such as "sales currency"."""
    by_its_cells = "curr" not in words and bool(cells) and all(map(currency_named, cells))
    return bool(_CURRENCY.fullmatch(words)) or by_its_cells


def _are_units(cells: Collection[str]) -> bool:
    """Under any name. Capitals such as A, D and G are more likely to be grades."""
    sides = [side for cell in cells for side in sides_of(cell)]
    measures = any(map(unit_named, sides)) and not any(re.fullmatch("[A-Zad]", c) for c in cells)
    return measures and all(known_parts(cell) and not cell[0].isdigit() for cell in cells)


def _are_numbers(cells: Collection[str]) -> bool:
    return all(re.fullmatch(r"[\d.,' ]+", cell) for cell in cells)


def _count_something(cells: Collection[str], words: str) -> bool:
    """As a column "units" may, where a price unit or a multiple such as 1000 would matter."""
    multiples = all(re.fullmatch(r"1[.,' ]?000+", cell) for cell in cells)
    return _are_numbers(cells) and not multiples and not _PRICE_UNIT.fullmatch(words)


def _is_about(about: str | None, key: str, declared: Key) -> bool:
    """Whether a name such as "base unit" or "weight unit" can be about this key."""
    unit = declared.unit or ""
    if not about or key_of(about) == key or {*about.split()} & {*re.split("[._]", key)}:
        return True
    if about in ("weight", "mass", "volume"):
        return "{material}" in unit
    counted_in_stock = declared.in_bulk or unit.startswith(("items", "{currency}"))
    return (about in _FOR_STOCK and counted_in_stock) or plant_word(about) == key


def _completes(found: UnitColumns, key: str, cells: Collection[str], words: str) -> bool:
    """Whether the key's own name leaves room for these units, and some of them suit it.

    A word that is surely meant for a unit, and is unknown, is applied so that its row is refused.
    """
    top, *below = sides_of(found.beside[key].header)
    if _are_numbers(cells):
        return bool(cells and _PRICE_UNIT.fullmatch(words)) and key in found.money and not below
    units = [_COUNT.sub(r"\2", cell, 1) if key in found.money else cell for cell in cells]
    unknown = _SURELY_A_UNIT.fullmatch(words) and not any(map(is_a_unit, units))
    has_room = not below if key in found.money else not top.strip()
    applies = unknown and any(found.base.basis[:3])
    return has_room and bool(applies or any(found.fits(key, unit) for unit in units if unit))
