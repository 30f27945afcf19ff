"""Turn the cells of one column into the values of a key."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fillopt.files.layout import is_blank
from fillopt.models.numbers import parse_number


@dataclass(frozen=True)
class Notation:
    """How text is read as numbers. With no decimal mark, 1.600 is 1.6 and 1,600 is refused."""

    decimal: str | None = None
    strict: bool = False

    def number(self, cell: Any) -> float:
        """The cell as a number, or a ValueError that says why not."""
        if isinstance(cell, str):
            mark = self.decimal or (None if "," in cell else ".")
            return parse_number(cell, mark, self.strict)
        if isinstance(cell, bool) or not isinstance(cell, Real | Decimal):
            raise ValueError(f"{cell} is not a number")
        return float(cell) if abs(cell) < 1e308 else math.inf  # type: ignore[operator]

    def numbers(self, cell: Any) -> list[float]:
        """The cell as a list, whose entries in text are parted by |."""
        if isinstance(cell, str):
            if "%" in cell:
                raise ValueError("give prices and quantities, not percentages")
            cell = cell.split("|")
        many = isinstance(cell, list | tuple | np.ndarray)
        return [self.number(part) for part in (cell if many else [cell])]

    def column(self, cells: Sequence[Any]) -> tuple[NDArray[np.float64], dict[int, str], bool]:
        """The numbers, NaN where blank or bad; what is wrong, by row; whether all were plain."""
        if isinstance(cells, np.ndarray) and cells.dtype.kind in "fiu":
            return cells.astype(float), {}, True
        if self.decimal != "," and set(map(type, cells)) <= {str}:
            try:
                values = np.array(list(map(float, cells)))
                if np.isfinite(values).all():
                    return values, {}, True
            except ValueError:
                pass
        values, faults = np.full(len(cells), np.nan), {}
        seen: dict[str, float] = {}
        for row, cell in enumerate(cells):
            try:
                if isinstance(cell, str) and cell in seen:
                    values[row] = seen[cell]
                elif not is_blank(cell):
                    values[row] = self.number(cell)
                    if isinstance(cell, str):
                        seen[cell] = values[row]
            except ValueError as error:
                faults[row] = f"{error}."
        return values, faults, False
