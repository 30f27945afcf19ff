"""The rows of a CSV or TSV file, one at a time."""

import csv
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TextIO

from fillopt.errors import ScenarioError

Row = tuple[int, list[Any]]  # the row's number as a spreadsheet shows it, and its cells
Source = Callable[[], Iterator[Row]]

MAX_CELL = 32_767  # characters, as in Excel
MAX_LINE = 1_000_000
_INVISIBLE = " \t\xa0\x1a\u200b\ufeff\u3000"
_TOO_LONG = f"a cell is longer than the limit of {MAX_CELL:,} characters"


def delimited_rows(path: Path, encoding: str, delimiter: str) -> Iterator[Row]:
    """Every row that is not blank."""
    number = 0
    lines: list[str] = []  # of the row being read; an empty one marks the end of the file
    with path.open(encoding=encoding, newline="") as stream:
        reader = csv.reader(_lines(stream, lines), delimiter=delimiter, skipinitialspace=True)
        try:
            for number, cells in enumerate(reader, 1):
                text = "".join(cells)
                if len(lines) > 1 and not _well_quoted(lines, delimiter):
                    raise ScenarioError(f"row {number}: a quotation mark is never closed.")
                lines.clear()
                if len(text) > MAX_CELL and max(map(len, cells)) > MAX_CELL:
                    raise ScenarioError(f"row {number}: {_TOO_LONG}.")
                if text.strip().strip(_INVISIBLE):
                    yield number, cells
        except csv.Error as error:
            cause = (
                f"{_TOO_LONG}, or a quotation mark is never closed"
                if "limit" in str(error)
                else error
            )
            raise ScenarioError(f"row {number + 1}: {cause}.") from None
        except UnicodeError:
            raise ScenarioError(
                f"the text is not valid {encoding}. Name its encoding with --encoding."
            ) from None


def boxed_rows(path: Path, encoding: str) -> Iterator[Row]:
    """The rows of a printed list, drawn with | and rules. Its header may repeat on each page."""
    header = None
    for number, cells in delimited_rows(path, encoding, "|"):
        cells = [cell.strip() for cell in cells]
        if len(cells) == 1 or cells == header or re.fullmatch(r"[-=+:]{3,}|", "".join(cells)):
            continue
        header = header or cells
        framed = not (header[0] or header[-1] or cells[0] or cells[-1])
        yield number, cells[1:-1] if framed else cells


def _well_quoted(lines: list[str], delimiter: str) -> bool:
    """Whether these lines are really one row, and not several joined by stray quotation marks."""
    try:
        list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        return False
    return True


def _lines(stream: TextIO, seen: list[str]) -> Iterator[str]:
    line = stream.readline(MAX_LINE + 1).removeprefix("\ufeff")
    while line:
        if len(line) > MAX_LINE:
            raise ScenarioError(f"a line is longer than the limit of {MAX_LINE:,} characters.")
        seen.append(line)
        yield line
        line = stream.readline(MAX_LINE + 1)
    seen.append("")
