"""Turn the cells of one column into numbers, each with any unit that it has."""

import datetime
import math
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cache
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import orjson
from numpy.typing import NDArray

from fillopt.files.layout import is_blank
from fillopt.units.numbers import Shown, parse_number
from fillopt.units.parts import under_header
from fillopt.units.quantities import split_quantity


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
        if isinstance(cell, Shown):
            return cell.figure, cell.unit
        if isinstance(cell, datetime.time):
            cell = str(cell.replace(tzinfo=None))
        elif isinstance(cell, datetime.timedelta):
            return cell.total_seconds(), "s"
        figure, unit = (split_quantity(cell) if isinstance(cell, str) else None) or (cell, "")
        return self.number(figure if unit else cell), unit

    def value(self, cell: Any, header: str = "") -> float | str:
        """The cell as a scenario's key takes it: a number, or plain text with a unit."""
        number, own = self.with_unit(cell)
        unit = under_header(own, header)
        return f"{number!r} {unit}" if unit else number

    def values(self, cell: Any, header: str = "") -> list[float | str]:
        """The cell as a list, whose entries in text are parted by |."""
        if "%" in (cell.unit if isinstance(cell, Shown) else cell if isinstance(cell, str) else ""):
            raise ValueError("give prices and quantities, not percentages")
        if isinstance(cell, str):
            cell = cell.split("|")
            if not header and (plain := self._plain(cell)) is not None:
                return [*map(float, plain)]
        if isinstance(cell, list | tuple) and set(map(type, cell)) <= {float} and not header:
            return [*cell]
        many = isinstance(cell, list | tuple | np.ndarray)
        return [self.value(part, header) for part in (cell if many else [cell])]

    def _plain(self, texts: Sequence[Any]) -> list[float] | None:
        """The quick way, if every cell is the text of a number as a program writes it."""
        try:
            numbers = _by_orjson(texts) or list(map(float, texts))
        except (TypeError, ValueError):  # a cell is not text, or not a number
            return None
        return numbers if self.decimal != "," and math.isfinite(sum(numbers)) else None

    def column(self, cells: Sequence[Any]) -> Column:
        if isinstance(cells, np.ndarray) and cells.dtype.kind in "fiu":
            return Column(cells.astype(float), {}, {}, True)
        if (plain := self._plain(cells)) is not None:
            return Column(np.array(plain, float), {}, {}, True)
        texts = set(map(type, cells)) <= {str}
        if texts and (plain := self._plain([*filter(None, cells)])) is not None:
            values = np.full(len(cells), np.nan)
            values[np.array(list(map(bool, cells)), bool)] = plain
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


def _by_orjson(texts: Sequence[str]) -> list[float] | None:
    """The values that ``float`` gives, several times as fast, if each text is one JSON number."""
    joined = ",".join(texts).encode("ascii", "replace")
    if joined.translate(None, b"0123456789.,eE+-"):
        return None
    try:
        numbers: list[float] = orjson.loads(b"[%b]" % joined)
    except orjson.JSONDecodeError:
        return None
    return numbers if len(numbers) == len(texts) else None
