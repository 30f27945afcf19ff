"""The rows of an xlsx workbook."""

import re
import warnings
import zipfile
from bisect import bisect_left, bisect_right
from pathlib import Path
from typing import Any

from fillopt.files.delimited import MAX_CELL, Row
from fillopt.models.errors import ScenarioError

MAX_UNPACKED = 200_000_000  # bytes
MAX_SHEET_ROWS = 1_048_576


def workbook_sheets(path: Path, sheet: str | None) -> dict[str, list[Row]]:
    """The rows that are not blank in the named sheet, or in every visible sheet that has any."""
    try:
        with zipfile.ZipFile(path) as archive:
            unpacked = sum(item.file_size for item in archive.infolist())
        if unpacked > MAX_UNPACKED:
            raise ScenarioError(
                f"the workbook unpacks to {unpacked:,} bytes, and the limit is {MAX_UNPACKED:,}. "
                "Save it as CSV."
            )
        sheets, formulas = _read(path, sheet, values=False)
        if formulas:  # take each one's saved result; one never calculated stays as its text
            for name, rows in _read(path, sheet, values=True)[0].items():
                written = dict(sheets[name])
                for number, cells in rows:
                    for index, cell in enumerate(cells):
                        if cell is not None:
                            written[number][index] = cell
    except ScenarioError:
        raise
    except Exception as error:  # openpyxl lets a damaged file raise almost anything
        raise ScenarioError(f"this is not a readable xlsx workbook ({error}).") from None
    return {name: rows for name, rows in sheets.items() if rows}


def _read(path: Path, wanted: str | None, values: bool) -> tuple[dict[str, list[Row]], bool]:
    from openpyxl import load_workbook

    sheets: dict[str, list[Row]] = {}
    formulas = False
    with path.open("rb") as stream, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which are not read
        book = load_workbook(stream, read_only=True, data_only=values)
        if wanted is not None and wanted not in book.sheetnames:
            raise ScenarioError(
                f'no sheet "{wanted}". The sheets are {", ".join(book.sheetnames)}.'
            )
        for sheet in book.worksheets:
            if sheet.title != wanted and (wanted is not None or sheet.sheet_state != "visible"):
                continue
            sheet.reset_dimensions()  # programs often misstate them
            rows = sheets[sheet.title] = []
            for number, row in enumerate(sheet.iter_rows(), 1):
                if number > MAX_SHEET_ROWS:
                    raise ScenarioError(f"a sheet has more than {MAX_SHEET_ROWS:,} rows.")
                formulas = formulas or any(cell.data_type == "f" for cell in row)
                cells = [_content(cell, number, values) for cell in row]
                while cells and cells[-1] is None:
                    cells.pop()
                if cells and (not values or any(cell is not None for cell in cells)):
                    rows.append((number, cells))
            _fill_merged(sheet, rows)
    return sheets, formulas


def _fill_merged(sheet: Any, rows: list[Row]) -> None:
    """A cell merged down several rows belongs to each of them, but is stored only in the first."""
    from openpyxl.utils import range_boundaries

    with sheet._get_source() as source:  # a read-only sheet has no merged_cells
        ranges = set(re.findall(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"', source.read()))
    numbers = [number for number, _ in rows]
    for text in ranges:
        left, top, _, bottom = (edge or 0 for edge in range_boundaries(text.decode()))
        span = rows[bisect_left(numbers, top) : bisect_right(numbers, bottom)]
        if span and span[0][0] == top and left <= len(span[0][1]):
            for _, cells in span[1:]:
                cells.extend([None] * (left - len(cells)))
                cells[left - 1] = span[0][1][left - 1]


def _content(cell: Any, number: int, values: bool) -> Any:
    from openpyxl.utils.escape import unescape

    value = cell.value
    if value is None:
        return "" if values and cell.data_type == "str" else None  # a formula that gives ""
    if cell.data_type == "f" and not isinstance(value, str):
        return str(getattr(value, "text", "=formula"))
    if isinstance(value, str) and len(value) > MAX_CELL:
        raise ScenarioError(f"row {number}: a cell is longer than {MAX_CELL:,} characters.")
    if type(value) is int and re.fullmatch("00+", cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))  # a code shown with leading zeros
    return unescape(value) if isinstance(value, str) and "_x" in value else value
