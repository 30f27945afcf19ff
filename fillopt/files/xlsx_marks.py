"""The marks of each sheet of an xlsx workbook."""

import posixpath
import re
from array import array
from collections.abc import Sequence
from xml.etree import ElementTree
from zipfile import ZipFile

from fillopt.files.number_formats import PERCENT_FORMATS, adds_meaning, with_format
from fillopt.files.sheet_marks import Attributes, Marks, scan
from fillopt.files.sizes import Budget

_YES = ("1", "true")
_NOT_CALCULATED = {
    "fullCalcOnLoad": _YES,
    "forceFullCalc": _YES,
    "calcOnSave": ("0", "false"),
    "calcCompleted": ("0", "false"),
    "calcMode": ("manual",),
}


def _local(name: str) -> str:
    return name.rpartition("}")[2].rpartition(":")[2]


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
        scan(archive, part, strings)
    for sheet in _elements(archive, book, "sheet"):
        if "chartsheets/" not in parts[sheet["id"]]:
            reader = _XlsxSheet(stale, formats, strings.sizes, budget)
            scan(archive, parts[sheet["id"]], reader)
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
