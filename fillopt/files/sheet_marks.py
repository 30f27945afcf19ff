"""What calamine does not tell about a sheet: hidden rows, errors and formulas never calculated."""

import posixpath
import re
from dataclasses import dataclass, field
from typing import Any
from xml.etree import ElementTree
from xml.parsers import expat
from zipfile import ZipFile

MAX_SHEET_ROWS = 1_048_576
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
    texts: dict[tuple[int, int], str] = field(default_factory=dict)  # in place of cells' values
    height: int = 0
    width: int = 0

    def reach(self, row: int, column: int) -> None:
        self.height, self.width = max(self.height, row), max(self.width, column)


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


def xlsx_marks(archive: ZipFile) -> dict[str, Marks]:
    book, styles = "xl/workbook.xml", "xl/styles.xml"
    links = _elements(archive, "xl/_rels/workbook.xml.rels", "Relationship")
    parts = {link["Id"]: posixpath.join("/xl", link["Target"])[1:] for link in links}
    # A program that cannot calculate saves 0 for each formula, and asks for this instead.
    settings = _elements(archive, book, "calcPr")
    stale = not settings or any(
        calc.get(key) in values for calc in settings for key, values in _NOT_CALCULATED.items()
    )
    codes = {form["numFmtId"]: form["formatCode"] for form in _elements(archive, styles, "numFmt")}
    digits = {
        str(style): len(code)
        for style, form in enumerate(_elements(archive, styles, "xf", within="cellXfs"))
        if re.fullmatch("00+", code := codes.get(form.get("numFmtId", ""), ""))
    }
    found = {}
    for sheet in _elements(archive, book, "sheet"):
        if "chartsheets/" not in parts[sheet["id"]]:
            _scan(archive, parts[sheet["id"]], reader := _XlsxSheet(stale, digits))
            found[sheet["name"]] = reader.marks
    if not found:
        raise ValueError("it holds no sheet")
    return found


def _place(reference: str) -> tuple[int, int]:
    letters, column = reference.rstrip("0123456789"), 0
    for letter in letters.upper():
        column = 26 * column + ord(letter) - 64
    return int(reference[len(letters) :]), column


class _XlsxSheet:
    def __init__(self, stale: bool, digits: dict[str, int]) -> None:
        self.marks, self._stale, self._digits = Marks(), stale, digits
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
            self.marks.reach(self._row, self._column)
            if (shown := self._shown()) is not None:
                self.marks.texts[self._row, self._column] = shown

    def _shown(self) -> str | None:
        kind, value = self._cell.get("t", "n"), self._parts.get("v", "").strip()
        if "f" in self._parts and "is" not in self._parts:
            gives_nothing = kind == "str" and "v" in self._parts and not self._stale
            if (not value and not gives_nothing) or (self._stale and value in ("0", "0.0")):
                return f"={self._parts['f'] or 'formula'}"
        if kind == "e":
            return value or "#ERROR"
        digits = self._digits.get(self._cell.get("s", ""))  # a code shown with leading zeros
        return value.zfill(digits) if digits and kind == "n" and value.isdigit() else None


def ods_marks(archive: ZipFile) -> dict[str, Marks]:
    _scan(archive, "content.xml", reader := _OdsSheets())
    return reader.sheets


class _OdsSheets:
    def __init__(self) -> None:
        self.sheets: dict[str, Marks] = {}
        self._marks, self._rows, self._column = Marks(), range(1, 1), 0
        self._error: tuple[int, int] | None = None

    def start(self, name: str, attributes: Attributes) -> None:
        if name == "table:table":
            self._marks = self.sheets[attributes.get("table:name", "")] = Marks()
            self._rows = range(1, 1)
        elif name == "table:table-row":
            repeats = int(attributes.get("table:number-rows-repeated", 1))
            self._rows, self._column = range(self._rows.stop, self._rows.stop + repeats), 0
            hidden = attributes.get("table:visibility", "visible") != "visible"
            if hidden and self._rows.stop <= MAX_SHEET_ROWS:
                self._marks.hidden.update(self._rows)
        elif name in ("table:table-cell", "table:covered-table-cell"):
            self._read_cell(attributes)

    def _read_cell(self, attributes: Attributes) -> None:
        place = top, left = self._rows.start, self._column + 1
        self._column += int(attributes.get("table:number-columns-repeated", 1))
        kinds = {value for key, value in attributes.items() if key.endswith(":value-type")}
        if kinds or "table:formula" in attributes:
            self._marks.reach(self._rows.stop - 1, self._column)
        if (span := int(attributes.get("table:number-rows-spanned", 1))) > 1:
            self._marks.merged.append((top, top + span - 1, left))
        self._error = place if "error" in kinds else None
        unsaved = kinds <= {"float"} and "office:value" not in attributes
        if self._error or ("table:formula" in attributes and unsaved):
            formula = attributes.get("table:formula", "").partition("=")[2]
            self._marks.texts[place] = "#ERROR" if self._error else f"={formula}"

    def text(self, data: str) -> None:
        if self._error and data.strip():
            self._marks.texts[self._error], self._error = data.strip(), None

    def end(self, name: str) -> None:
        if name == "table:table-cell":
            self._error = None
