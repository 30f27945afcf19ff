"""What calamine does not tell about a sheet: its true size, hidden rows, errors and formats."""

import posixpath
import re
from array import array
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any
from xml.etree import ElementTree
from xml.parsers import expat
from zipfile import ZipFile

from fillopt.files.number_formats import PERCENT_FORMATS, adds_meaning, as_displayed, with_format
from fillopt.files.sizes import MAX_SHEET_ROWS, Budget, Extent

_CELL_BYTES = 40  # about what one takes in a workbook that spells out every cell
_ODS_CELLS = ("table:table-cell", "table:covered-table-cell")
_YES = ("1", "true")
_NOT_CALCULATED = {
    "fullCalcOnLoad": _YES,
    "forceFullCalc": _YES,
    "calcOnSave": ("0", "false"),
    "calcCompleted": ("0", "false"),
    "calcMode": ("manual",),
}
Attributes = dict[str, str]


@dataclass
class Marks:
    """Rows and columns count from 1."""

    hidden: set[int] = field(default_factory=set)
    merged: list[tuple[int, int, int]] = field(default_factory=list)  # top, bottom, left
    shown: dict[tuple[int, int], str | float] = field(default_factory=dict)  # in place of values
    extent: Extent = field(default_factory=Extent)


def _local(name: str) -> str:
    return name.rpartition("}")[2].rpartition(":")[2]


def _scan(archive: ZipFile, part: str, reader: Any) -> None:
    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = reader.start, reader.end
    parser.CharacterDataHandler = reader.text
    with archive.open(part) as stream:
        parser.ParseFile(stream)


def _elements(archive: ZipFile, part: str, tag: str, within: str = "") -> list[Attributes]:
    if part not in archive.namelist():
        return []
    root = ElementTree.fromstring(archive.read(part))
    return [
        {_local(key): value for key, value in element.items()}
        for element in root.iterfind(f".//{{*}}{within}/{{*}}{tag}" if within else f".//{{*}}{tag}")
    ]


def xlsx_marks(archive: ZipFile, budget: Budget) -> dict[str, Marks]:
    book, styles = "xl/workbook.xml", "xl/styles.xml"
    links = _elements(archive, "xl/_rels/workbook.xml.rels", "Relationship")
    parts = {link["Id"]: posixpath.join("/xl", link["Target"])[1:] for link in links}
    # A program that cannot calculate saves 0 for each formula, and asks for this instead.
    settings = _elements(archive, book, "calcPr")
    stale = not settings or any(
        calc.get(key) in values for calc in settings for key, values in _NOT_CALCULATED.items()
    )
    codes = {form["numFmtId"]: form["formatCode"] for form in _elements(archive, styles, "numFmt")}
    formats = {
        str(style): code
        for style, form in enumerate(_elements(archive, styles, "xf", within="cellXfs"))
        for code in [(PERCENT_FORMATS | codes).get(form.get("numFmtId", ""), "")]
        if re.fullmatch("00+", code) or adds_meaning(code)
    }
    found, strings = {}, _SharedStrings()
    for part in (name for name in archive.namelist() if name.lower().endswith("sharedstrings.xml")):
        _scan(archive, part, strings)
    for sheet in _elements(archive, book, "sheet"):
        if "chartsheets/" not in parts[sheet["id"]]:
            _scan(
                archive,
                parts[sheet["id"]],
                reader := _XlsxSheet(stale, formats, strings.sizes, budget),
            )
            found[sheet["name"]] = reader.marks
    if not found:
        raise ValueError("it holds no sheet")
    return found


def _place(reference: str) -> tuple[int, int]:
    letters, column = reference.rstrip("0123456789"), 0
    for letter in letters.upper():
        column = 26 * column + ord(letter) - 64
    return int(reference[len(letters) :]), column


class _SharedStrings:
    """The length of each. A workbook holds it once, but it is unpacked for every cell."""

    def __init__(self) -> None:
        self.sizes = array("q")

    def start(self, name: str, attributes: Attributes) -> None:
        if name.rpartition(":")[2] == "si":
            self.sizes.append(0)

    def text(self, data: str) -> None:
        if self.sizes:
            self.sizes[-1] += len(data)

    def end(self, name: str) -> None:
        pass


class _XlsxSheet:
    def __init__(
        self, stale: bool, formats: dict[str, str], strings: Sequence[int], budget: Budget
    ) -> None:
        self.marks, self._stale, self._formats = Marks(), stale, formats
        self._strings, self._budget = strings, budget
        self._row = self._column = 0
        self._cell: Attributes = {}
        self._parts: dict[str, str] = {}  # of the cell: f is its formula, and v its value
        self._open = ""

    def start(self, name: str, attributes: Attributes) -> None:
        name = name.rpartition(":")[2]
        if name == "c":
            given = attributes.get("r")
            self._row, self._column = _place(given) if given else (self._row, self._column + 1)
            self._cell, self._parts = attributes, {}
        elif name in ("v", "f", "is"):
            self._open, self._parts[name] = name, ""
        elif name == "row":
            self._row, self._column = int(attributes.get("r", self._row + 1)), 0
            if attributes.get("hidden") in _YES:
                self.marks.hidden.add(self._row)
        elif name == "mergeCell" and ":" in attributes["ref"]:
            (top, left), (bottom, _) = map(_place, attributes["ref"].split(":"))
            self.marks.merged.append((top, bottom, left))

    def text(self, data: str) -> None:
        if self._open:
            self._parts[self._open] += data

    def end(self, name: str) -> None:
        self._open = ""
        if self._parts and name.rpartition(":")[2] == "c":
            self.marks.extent.reach(self._row, self._column)
            if self._cell.get("t") == "s" and self._parts.get("v"):
                self._budget.spend(self._strings[int(self._parts["v"])])
            if (shown := self._shown()) is not None:
                self.marks.shown[self._row, self._column] = shown

    def _shown(self) -> str | float | None:
        kind, value = self._cell.get("t", "n"), self._parts.get("v", "").strip()
        if "f" in self._parts and "is" not in self._parts:
            gives_nothing = kind == "str" and "v" in self._parts and not self._stale
            if (not value and not gives_nothing) or (self._stale and value in ("0", "0.0")):
                return f"={self._parts['f'] or 'formula'}"
        if kind == "e":
            return value or "#ERROR"
        code = self._formats.get(self._cell.get("s", ""))
        if not (code and value and kind == "n"):
            return None
        if not code.strip("0"):  # a product's code, shown with leading zeros
            return value.zfill(len(code)) if value.isdigit() else None
        return with_format(float(value), code)


def ods_marks(archive: ZipFile, budget: Budget) -> dict[str, Marks]:
    _scan(archive, "content.xml", reader := _OdsSheets(budget))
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
