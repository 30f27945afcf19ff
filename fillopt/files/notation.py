"""Turn the cells of one column into numbers, each with any unit that it has."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from functools import cache
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fillopt.files.layout import is_blank
from fillopt.models.numbers import parse_number
from fillopt.models.quantities import split_quantity


class Column(NamedTuple):
    """``numbers`` is NaN where a cell is blank or bad. ``units`` and ``faults`` are by row."""

    numbers: NDArray[np.float64]
    units: dict[int, str]
    faults: dict[int, str]
    plain: bool


@dataclass(frozen=True)
class Notation:
    """How text is read as numbers. With no decimal mark, 1.600 is 1.6 and 1,600 is refused."""

    decimal: str | None = None
    strict: bool = False

    def number(self, cell: Any) -> float:
        """The cell as a number, or a ValueError that says why not."""
        if isinstance(cell, str):
            if cell.startswith("="):
                raise ValueError(
                    f'"{cell[:40]}" is not a number, but a formula that was never calculated. '
                    "Open the workbook in a spreadsheet program, recalculate it and save it"
                )
            mark = self.decimal or (None if "," in cell else ".")
            return parse_number(cell, mark, self.strict)
        if isinstance(cell, bool) or not isinstance(cell, Real | Decimal):
            raise ValueError(f"{cell} is not a number")
        return float(cell) if abs(cell) < 1e308 else math.inf  # type: ignore[operator]

    def with_unit(self, cell: Any) -> tuple[float, str]:
        """The cell's number, and its unit or ""."""
        figure, unit = (split_quantity(cell) if isinstance(cell, str) else None) or (cell, "")
        return self.number(figure if unit else cell), unit

    def value(self, cell: Any) -> float | str:
        """The cell as a scenario's key takes it: a number, or plain text with a unit."""
        number, unit = self.with_unit(cell)
        return f"{number!r} {unit}" if unit else number

    def values(self, cell: Any) -> list[float | str]:
        """The cell as a list, whose entries in text are parted by |."""
        if isinstance(cell, str):
            if "%" in cell:
                raise ValueError("give prices and quantities, not percentages")
            cell = cell.split("|")
        many = isinstance(cell, list | tuple | np.ndarray)
        return [self.value(part) for part in (cell if many else [cell])]

    def column(self, cells: Sequence[Any]) -> Column:
        if isinstance(cells, np.ndarray) and cells.dtype.kind in "fiu":
            return Column(cells.astype(float), {}, {}, True)
        if self.decimal != "," and set(map(type, cells)) <= {str}:
            with suppress(ValueError):
                values = np.array(list(map(float, cells)))
                if np.isfinite(values).all():
                    return Column(values, {}, {}, True)
        found = Column(np.full(len(cells), np.nan), {}, {}, False)
        read_text = cache(self.with_unit)
        for row, cell in enumerate(cells):
            if not is_blank(cell):
                try:
                    found.numbers[row], unit = (
                        read_text if isinstance(cell, str) else self.with_unit
                    )(cell)
                except ValueError as error:
                    found.faults[row] = f"{error}."
                else:
                    found.units.update({row: unit} if unit else {})
        return found
