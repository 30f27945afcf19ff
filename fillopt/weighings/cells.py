"""The cells of a column of weighings, as numbers in one unit."""

import math
from array import array
from typing import Any

import numpy as np

from fillopt.errors import ScenarioError
from fillopt.files.layout import is_missing, material_unit
from fillopt.files.notation import Notation
from fillopt.files.table import Table
from fillopt.models.fields import Floats
from fillopt.units.names import Unit, size_of, why_unknown
from fillopt.weighings.columns import unit_column, unit_of

_NINES = [sign * x for x in (99, 99.9, 999, 999.9, 9999, 9999.9, 99999) for sign in (1, -1)]


class WeightColumn:
    """A cell's unit is its own, or else a neighbouring column's, or else the header's."""

    def __init__(
        self, table: Table, place: int, notation: Notation, sample: list[list[Any]]
    ) -> None:
        self.name, self.place, self._notation = table.columns[place], place, notation
        self._beside = unit_column(sample, place)
        self._plain = notation.decimal != "," and self._beside is None
        self.units: list[Unit | None] = [unit_of(table, place)]
        self._codes = {"": 0}
        self._numbers, self._which = array("d"), array("B")

    def read(self, cells: list[Any]) -> None:
        number, unit = self._parsed(cells[self.place])
        if not unit and self._beside is not None and not is_missing(cells[self._beside]):
            unit = str(cells[self._beside])
        if unit not in self._codes:
            if (known := material_unit(unit)) is None:
                raise ValueError(
                    why_unknown(unit).replace("known unit", "unit of weight or volume")
                )
            if known not in self.units[1:]:
                self.units.append(known)
            self._codes[unit] = self.units.index(known, 1)
        self._numbers.append(number)
        self._which.append(self._codes[unit])

    def _parsed(self, cell: Any) -> tuple[float, str]:
        if self._plain and type(cell) is str and cell.replace(".", "", 1).isdecimal():
            return float(cell), ""
        if is_missing(cell):
            return math.nan, ""
        number, unit = self._notation.with_unit(cell)
        return (self._notation.number(cell), "") if unit == "%" else (number, unit)

    def values(self, unit: Unit | None, one_unit: bool, notes: list[str]) -> Floats:
        numbers, which = np.array(self._numbers), np.array(self._which)
        bare = (which == 0) & ~np.isnan(numbers)
        numbers[_placeholders(numbers, self.name, notes)] = math.nan
        own = set(self.units) - {None}
        if self.units[0] is None and bare.any() and unit:
            if not (one_unit or len(own) == 1):
                raise ScenarioError(
                    f'several units are used, and some cells of "{self.name}" have none. Give '
                    "each its unit."
                )
            self.units[0] = taken = next(filter(None, self.units), unit)
            notes.append(f'Bare numbers in "{self.name}" are taken to be in {taken.symbol}.')
        sizes = [
            size_of(u) / size_of(unit) if u and unit and u != unit else 1.0 for u in self.units
        ]
        return np.asarray(numbers * np.array(sizes)[which])


def _placeholders(numbers: Floats, name: str, notes: list[str]) -> Any:
    """Loggers write such as -999 where they have no reading."""
    nines = np.isin(numbers, _NINES)
    rest = numbers[~nines & ~np.isnan(numbers)]
    if not nines.any() or len(rest) < 3:
        return np.zeros(len(numbers), bool)
    middle = np.median(rest)
    far = nines & (abs(numbers - middle) > max(abs(middle) / 2, 10 * rest.std()))
    if far.any():
        notes.append(f'In "{name}", {numbers[far][0]:g} is taken to mark a missing weighing.')
    return far


def in_one_unit(columns: list[WeightColumn], notes: list[str]) -> tuple[Floats, str | None]:
    """The columns side by side, in the first unit that was met. A blank is NaN."""
    units = list(dict.fromkeys(unit for column in columns for unit in column.units if unit))
    symbols = ", ".join(unit.symbol for unit in units)
    if len({unit.kind for unit in units}) > 1:
        raise ScenarioError(f"the weighings mix weight and volume: {symbols}.")
    if len(units) > 1:
        notes.append(f"The weighings are in {symbols}. All were converted to {units[0].symbol}.")
    unit = units[0] if units else None
    grid = np.column_stack([column.values(unit, len(units) == 1, notes) for column in columns])
    return grid, unit.symbol if unit else None
