"""The rows of a workbook: xlsx (strict too), ods or xls."""

import io
import zipfile
from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from fillopt.errors import ScenarioError
from fillopt.files.delimited import MAX_CELL, Row
from fillopt.files.number_formats import with_format
from fillopt.files.ods_marks import ods_marks
from fillopt.files.sheet_marks import Marks
from fillopt.files.sizes import Budget
from fillopt.files.xlsx_marks import xlsx_marks

ZIP, OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


class Sheet(NamedTuple):
    """The rows that are not blank, and the numbers of those among them that are hidden."""

    rows: list[Row]
    hidden: list[int]


def workbook_sheets(path: Path, start: bytes, wanted: str | None) -> dict[str, Sheet]:
    """The named sheet, or every visible sheet that has rows."""
    try:
        sheets = (_zipped if start == ZIP else _xls)(path, wanted)
    except (ScenarioError, KeyboardInterrupt):
        raise
    except BaseException as error:  # a damaged file raises almost anything, even a Rust panic
        raise ScenarioError(
            f"this is not a readable xlsx, ods or xls workbook ({error}). If it has a password, "
            "save it without one."
        ) from None
    return {name: sheet for name, sheet in sheets.items() if sheet.rows}


def _chosen(visible: dict[str, bool], wanted: str | None) -> list[str]:
    if wanted is not None and wanted not in visible:
        raise ScenarioError(f'no sheet "{wanted}". The sheets are {", ".join(visible)}.')
    return [name for name, shown in visible.items() if shown] if wanted is None else [wanted]


def _zipped(path: Path, wanted: str | None) -> dict[str, Sheet]:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    with zipfile.ZipFile(path) as archive:
        budget = Budget()
        budget.spend(sum(item.file_size for item in archive.infolist()))
        is_ods = "content.xml" in archive.namelist()
        marks = (ods_marks if is_ods else xlsx_marks)(archive, budget)
    for name in marks if is_ods else ():  # all of its sheets are loaded at once
        marks[name].extent.check(name)
    with path.open("rb") as stream:
        book = CalamineWorkbook.from_filelike(stream)
    visible = {
        sheet.name: sheet.visible == SheetVisibleEnum.Visible
        for sheet in book.sheets_metadata
        if sheet.name in marks
    }
    sheets = {}
    for name in _chosen(visible, wanted):
        marks[name].extent.check(name)
        values = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        sheets[name] = _sheet(values, marks[name])
    return sheets


def _xls(path: Path, wanted: str | None) -> dict[str, Sheet]:
    """By xlrd, since calamine shows neither hidden rows nor errors, and xls has no XML to scan."""
    import xlrd

    Budget().spend(path.stat().st_size)
    book = xlrd.open_workbook(path, io.StringIO(), formatting_info=True, ragged_rows=True)

    def content(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(cell.value, "#ERROR")
        if cell.ctype == xlrd.XL_CELL_DATE and cell.value >= 0:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return moment.time() if cell.value < 1 else moment
        if cell.ctype == xlrd.XL_CELL_TEXT and not cell.value:
            return "=formula"  # what a program leaves that writes formulas without results
        if cell.ctype == xlrd.XL_CELL_NUMBER:
            form = book.format_map.get(book.xf_list[cell.xf_index].format_key)
            return with_format(cell.value, form.format_str or "") if form else cell.value
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    sheets = {}
    for name in _chosen({sheet.name: not sheet.visibility for sheet in book.sheets()}, wanted):
        sheet = book.sheet_by_name(name)
        marks = Marks(
            hidden={row + 1 for row, info in sheet.rowinfo_map.items() if info.hidden},
            merged=[(top + 1, bottom, left + 1) for top, bottom, left, _ in sheet.merged_cells],
        )
        sheets[name] = _sheet(([content(cell) for cell in row] for row in sheet.get_rows()), marks)
    return sheets


def _sheet(values: Iterable[list[Any]], marks: Marks) -> Sheet:
    table = {
        number: [_content(cell, number) for cell in cells]
        for number, cells in enumerate(values, 1)
        if cells.count("") < len(cells)
    }
    for (number, column), shown in marks.shown.items():
        cells = table.setdefault(number, [])
        cells.extend([None] * (column - len(cells)))
        cells[column - 1] = shown
    rows = []
    for number, cells in sorted(table.items()):
        while cells and cells[-1] is None:
            cells.pop()
        if cells:
            rows.append((number, cells))
    _fill_merged(marks, rows)
    return Sheet(rows, [number for number, _ in rows if number in marks.hidden])


def _content(value: Any, number: int) -> Any:
    if isinstance(value, str):
        if len(value) > MAX_CELL:
            raise ScenarioError(f"row {number}: a cell is longer than {MAX_CELL:,} characters.")
        return value if value.replace("\u200b", "").strip() else None
    whole = type(value) is float and value.is_integer() and abs(value) < 2**53
    return int(value) if whole else value


def _fill_merged(marks: Marks, rows: list[Row]) -> None:
    """A cell merged down several rows belongs to each of them, but is stored only in the first."""
    numbers = [number for number, _ in rows]
    for top, bottom, left in marks.merged:
        span = rows[bisect_left(numbers, top) : bisect_right(numbers, bottom)]
        if span and span[0][0] == top and left <= len(span[0][1]):
            for _, cells in span[1:]:
                cells.extend([None] * (left - len(cells)))
                cells[left - 1] = span[0][1][left - 1]
