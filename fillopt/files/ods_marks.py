"""The marks of each sheet of an ods workbook."""

import re
from itertools import product
from zipfile import ZipFile

from fillopt.files.number_formats import as_displayed, with_format
from fillopt.files.sheet_marks import Attributes, Marks, scan
from fillopt.files.sizes import MAX_SHEET_ROWS, Budget

_CELL_BYTES = 40  # about what one takes in a workbook that spells out every cell
_ODS_CELLS = ("table:table-cell", "table:covered-table-cell")


def ods_marks(archive: ZipFile, budget: Budget) -> dict[str, Marks]:
    scan(archive, "content.xml", reader := _OdsSheets(budget))
    for marks, rows, columns, shown in reader.shown:  # only now is it known to fit
        marks.shown |= dict.fromkeys(product(rows, columns), shown)
    return reader.sheets


class _OdsSheets:
    def __init__(self, budget: Budget) -> None:
        self.sheets: dict[str, Marks] = {}
        self.shown: list[tuple[Marks, range, range, str | float]] = []
        self._marks, self._rows, self._columns = Marks(), range(1, 1), range(1, 1)
        self._budget, self._cell, self._text = budget, Attributes(), list[str]()
        self._spaces = self._in_a_comment = 0

    def start(self, name: str, attributes: Attributes) -> None:
        if name == "table:table":
            self._marks = self.sheets[attributes.get("table:name", "")] = Marks()
            self._rows = range(1, 1)
        elif name == "table:table-row":
            self._rows = _next(self._rows, attributes.get("table:number-rows-repeated"))
            self._columns = range(1, 1)
            hidden = attributes.get("table:visibility", "visible") != "visible"
            if hidden and self._rows.stop <= MAX_SHEET_ROWS:
                self._budget.spend(len(self._rows) * _CELL_BYTES // 4)
                self._marks.hidden.update(self._rows)
        elif name in _ODS_CELLS:
            self._columns = _next(self._columns, attributes.get("table:number-columns-repeated"))
            self._cell, self._text, self._spaces = attributes, [], 0
        elif name == "text:s":
            self._spaces += abs(int(attributes.get("text:c", 1)))
            self._text.append(" ")
        elif name == "office:annotation":
            self._in_a_comment = True

    def text(self, data: str) -> None:
        if not self._in_a_comment:
            self._text.append(data)

    def end(self, name: str) -> None:
        if name == "office:annotation":
            self._in_a_comment = False
        elif name in _ODS_CELLS:
            self._read_cell("".join(self._text))

    def _read_cell(self, text: str) -> None:
        cell, rows, columns = self._cell, self._rows, self._columns
        if (span := int(cell.get("table:number-rows-spanned", 1))) > 1:
            self._marks.merged.append((rows.start, rows.start + span - 1, columns.start))
        kinds = {value for key, value in cell.items() if key.endswith(":value-type")}
        if not (kinds or "table:formula" in cell):
            return
        size = _CELL_BYTES + len(text) + self._spaces + sum(map(len, cell.values()))
        self._budget.spend(len(rows) * len(columns) * size)
        self._marks.extent.reach(rows.stop - 1, columns.stop - 1, len(rows) * len(columns))
        if (shown := _ods_shown(cell, kinds, text.strip())) is not None:
            self.shown.append((self._marks, rows, columns, shown))


def _next(before: range, repeats: str | None) -> range:
    return range(before.stop, before.stop + int(repeats or 1))


def _ods_shown(cell: Attributes, kinds: set[str], text: str) -> str | float | None:
    if "error" in kinds or ("string" not in kinds and re.match(r"#[^#]|Err:", text)):
        return text or "#ERROR"
    if "office:value" not in cell:
        unsaved = "table:formula" in cell and kinds <= {"float"}
        return f"={cell['table:formula'].partition('=')[2]}" if unsaved else None
    value = float(cell["office:value"])
    if not text and "percentage" in kinds:
        return with_format(value, "0%")
    shown = as_displayed(value, text or f"{value} {cell.get('office:currency', '')}")
    return None if shown is value else shown
