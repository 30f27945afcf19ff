"""The one table reader: CSV, TSV or xlsx, as people really save them."""

import codecs
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from pathlib import Path

from fillopt.files.delimited import Row, delimited_rows
from fillopt.files.encoding import check_file, detect_encoding
from fillopt.files.layout import Layout, header_by_keys, header_by_numbers, width
from fillopt.files.workbook import workbook_sheets
from fillopt.models.errors import ScenarioError
from fillopt.models.numbers import AmbiguousNumberError, marks_shown, parse_number
from fillopt.models.quantities import split_quantity

MAX_FILE = 2_000_000_000  # bytes
MAX_COLUMNS = 1000
_SAMPLE = 200  # rows in which the header is looked for
_EVIDENCE = 1000  # rows read for a second decimal mark once one has been seen
_MARKS = {".": ".", "point": ".", "dot": ".", ",": ",", "comma": ","}


@dataclass(frozen=True)
class Reading:
    """What the user has said about a file. None leaves it to the evidence in the file."""

    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None


@dataclass
class Table:
    """A header and the rows under it. The rows can be read more than once."""

    columns: list[str]
    _rows: Callable[[], Iterator[Row]]
    _skip: int
    _delimiter: str | None
    _decimal: str | None
    notes: list[str] = field(default_factory=list)

    def rows(self) -> Iterator[Row]:
        """Each row that is not blank. A row may be shorter or longer than the header."""
        return islice(self._rows(), self._skip, None)

    def decimal_mark(self, numeric: Sequence[int]) -> tuple[str, bool]:
        """The file's decimal mark, judged by these columns, and whether the user named it.

        Raises:
            ScenarioError: a cell such as 1,600 has two readings and nothing settles which.
        """
        if self._decimal:
            return self._decimal, True
        marks: set[str] = set()
        doubts: dict[str, str] = {}  # the first cell with two readings, by the sign in it
        for count, (number, cells) in enumerate(self.rows()):
            for column in numeric:
                cell = cells[column] if column < len(cells) else None
                for text in cell.split("|") if isinstance(cell, str) else ():
                    if "," not in text and ("." not in text or ("." in marks and "." in doubts)):
                        continue
                    text, unit = split_quantity(text) or (text, "")
                    marks |= marks_shown([text])
                    if any(map(str.isalpha, unit)) and self._delimiter == ",":
                        continue  # "1,800 €/t" in a file that parts its cells with commas
                    try:
                        parse_number(text, None)
                    except AmbiguousNumberError as error:
                        where = f'row {number}, column "{self.columns[column]}": {error}'
                        doubts.setdefault("," if "," in text else ".", where)
                    except ValueError:
                        pass
            if len(marks) == 1 and count > _EVIDENCE:
                break
        if len(marks) == 1:
            return marks.pop(), False
        if not marks and self._delimiter != ";":
            doubts.pop(".", None)  # 1.600 in a file with no sign of decimal commas is plain 1.6
        if doubts:
            cause = "the file uses both marks" if marks else "nothing else in the file settles it"
            raise ScenarioError(
                f"{next(iter(doubts.values()))}, and {cause}. Say which with --decimal point or "
                "--decimal comma."
            )
        return ".", False


def read_table(path: Path, reading: Reading, known: Callable[[str], object] | None = None) -> Table:
    """Open a table.

    Args:
        known: recognises a column name. Without it, the header is the row above the numbers.
    """
    check_file(path, MAX_FILE)
    decimal = _MARKS.get(reading.decimal or "")
    if reading.decimal is not None and decimal is None:
        raise ScenarioError(f'--decimal must be point or comma, not "{reading.decimal}".')
    with path.open("rb") as stream:
        start = stream.read(4)
    if start == b"\xd0\xcf\x11\xe0":
        raise ScenarioError("this is an old .xls or a locked workbook. Save it as .xlsx or CSV.")

    notes = []
    sources: dict[str, Callable[[], Iterator[Row]]]
    is_workbook = start == b"PK\x03\x04"
    if is_workbook:
        sheets = workbook_sheets(path, reading.sheet)
        sources = {name: partial(iter, rows) for name, rows in sheets.items()}
    else:
        encoding, guessed = (
            (_codec(reading.encoding), False) if reading.encoding else detect_encoding(path)
        )
        if guessed:
            notes.append(f"the text was read as {encoding}. If names look wrong, use --encoding.")
        sources = {mark: partial(delimited_rows, path, encoding, mark) for mark in "\t;,"}

    samples, layouts = _layouts(sources, known)
    if is_workbook:
        layouts = {
            name: (int(score > 0) if known is None else int(score), place)
            for name, (score, place) in layouts.items()
        }
    elif known is None:  # a tab or semicolon that parts the cells makes any comma a decimal mark
        plain = [mark for mark in layouts if mark != "," and layouts[mark][0] > 1]
        if plain or (decimal == "," and layouts.get("\t", (0,))[0]):
            layouts.pop(",", None)
    choice = max(layouts, key=lambda name: layouts[name][0])
    score, place = layouts[choice]
    if not score:
        raise ScenarioError(
            "no row names any key of a scenario, such as demand_rate. The table needs a header."
            if known
            else "no column of numbers was found."
        )
    if is_workbook and sum(score > 0 for score, _ in layouts.values()) > 1:
        notes.append(f'the sheet "{choice}" was read. Choose another with --sheet.')
    if choice == "," and place < 0 and not decimal and not is_workbook:
        _refuse_split_numbers(samples[choice])
    columns = _column_names(samples[choice], place)
    if known is None and len(columns) == 1 and place > 0:  # a title, or a spoilt first number
        notes.append(f'row {samples[choice][place][0]} ("{columns[0]}") was read as the header.')
    return Table(
        columns, sources[choice], place + 1, None if is_workbook else choice, decimal, notes
    )


def _layouts(
    sources: dict[str, Callable[[], Iterator[Row]]], known: Callable[[str], object] | None
) -> tuple[dict[str, list[Row]], dict[str, Layout]]:
    """The first rows and the likeliest header of each way to read the file."""
    samples: dict[str, list[Row]] = {}
    failure = ScenarioError("the table has no rows.")
    for name, rows in sources.items():
        sample: list[Row] = []
        try:
            sample.extend(islice(rows(), _SAMPLE))
        except ScenarioError as error:  # met again when the rows are read, if this way is chosen
            failure = error
        if sample:
            samples[name] = [(number, cells[: MAX_COLUMNS + 1]) for number, cells in sample]
    if not samples:
        raise failure
    find = partial(header_by_keys, known=known) if known else header_by_numbers
    return samples, {name: find(rows) for name, rows in samples.items()}


def _refuse_split_numbers(sample: list[Row]) -> None:
    """With no header, lines such as 453,2 are two columns or one."""
    lines = [",".join(cells).strip() for _, cells in sample]
    pairs = [line for line in lines if "," in line]
    if pairs and all(re.fullmatch(r"-?\d+(,\d+)?", line) for line in lines):
        raise ScenarioError(
            f'"{pairs[0]}" is ambiguous: it is one number with a decimal comma, or two columns. '
            "Say which with --decimal comma or --decimal point."
        )


def _column_names(sample: list[Row], place: int) -> list[str]:
    header = sample[place][1] if place >= 0 else []
    # A column with data but no name is kept, as far as the header's own separators reach.
    filled = max((width(cells) for _, cells in sample[place + 1 :]), default=0)
    count = max(width(header), min(len(header), filled)) if header else filled
    if count > MAX_COLUMNS:
        raise ScenarioError(f"the table has more than the limit of {MAX_COLUMNS:,} columns.")
    names = ["" if cell is None else str(cell).strip() for cell in header] + [""] * count
    return [name or f"column {index}" for index, name in enumerate(names[:count], 1)]


def _codec(name: str) -> str:
    try:
        "".encode(name)
    except LookupError:
        raise ScenarioError(f'unknown encoding "{name}". Try utf-8, utf-16 or cp1252.') from None
    return codecs.lookup(name).name
