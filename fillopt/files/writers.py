"""Write a table as CSV, TSV or xlsx, a block of rows at a time. Text stays text."""

import csv
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from fillopt.files.sheet_marks import MAX_SHEET_ROWS
from fillopt.models.errors import ScenarioError

TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx")
Write = Callable[[Sequence[Sequence[Any]]], None]  # takes columns of equal length

_FORMULA = re.compile(r"\s*[=+\-@]")
_NEGATIVE_NUMBER = re.compile(r"-(0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?")
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


@contextmanager
def table_writer(path: Path, header: Sequence[str]) -> Iterator[Write]:
    """Open a table of the kind that the path's suffix names, and write its header."""
    opener = _workbook if path.suffix.lower() == ".xlsx" else _delimited
    with opener(path) as write:
        write([[name] for name in header])
        yield write


def _cells(column: Sequence[Any]) -> list[Any]:
    """Plain Python values, with None for a missing number."""
    if isinstance(column, np.ndarray) and column.dtype.kind == "f":
        missing = np.isnan(column)
        return list(np.where(missing, None, column) if missing.any() else column.tolist())
    return list(column)


@contextmanager
def _delimited(path: Path) -> Iterator[Write]:
    def guarded(column: Sequence[Any]) -> list[Any]:
        """A spreadsheet runs a cell that starts with = + - or @, unless an apostrophe leads."""
        cells = _cells(column)
        if isinstance(column, np.ndarray) and column.dtype.kind == "f":
            return cells
        risky = {
            cell
            for cell in set(cells)
            if isinstance(cell, str)
            and _FORMULA.match(cell)
            and not _NEGATIVE_NUMBER.fullmatch(cell)
        }
        return [f"'{cell}" if cell in risky else cell for cell in cells] if risky else cells

    with path.open("w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream, delimiter="\t" if path.suffix.lower() == ".tsv" else ",")
        yield lambda columns: writer.writerows(zip(*map(guarded, columns), strict=True))


@contextmanager
def _workbook(path: Path) -> Iterator[Write]:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    book = Workbook(write_only=True)
    sheet = book.create_sheet("results")
    sheet.freeze_panes = "A2"
    written = 0

    def typed(value: Any) -> Any:
        if not isinstance(value, str) or not value:
            return None if value == "" else value
        # _xHHHH_ is how a workbook spells a character that XML cannot hold.
        cell = WriteOnlyCell(sheet, _NOT_IN_XML.sub(lambda m: f"_x{ord(m[0]):04X}_", value))
        cell.data_type = "s"
        if _FORMULA.match(value):
            cell.quotePrefix = True
        return cell

    def write(columns: Sequence[Sequence[Any]]) -> None:
        nonlocal written
        written += len(columns[0])
        if written > MAX_SHEET_ROWS:
            raise ScenarioError(
                f"a sheet holds at most {MAX_SHEET_ROWS:,} rows. Write CSV instead."
            )
        for row in zip(*map(_cells, columns), strict=True):
            sheet.append([typed(value) for value in row])

    try:
        yield write
    except BaseException:
        sheet.close()
        raise
    book.save(path)
