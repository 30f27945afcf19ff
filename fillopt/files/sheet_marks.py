"""What calamine does not tell about a sheet: its true size, hidden rows, errors and formats."""

from dataclasses import dataclass, field
from typing import Any
from xml.parsers import expat
from zipfile import ZipFile

from fillopt.files.sizes import Extent

Attributes = dict[str, str]


@dataclass
class Marks:
    """Rows and columns count from 1."""

    hidden: set[int] = field(default_factory=set)
    merged: list[tuple[int, int, int]] = field(default_factory=list)  # top, bottom, left
    shown: dict[tuple[int, int], str | float] = field(default_factory=dict)  # in place of values
    extent: Extent = field(default_factory=Extent)


def scan(archive: ZipFile, part: str, reader: Any) -> None:
    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = reader.start, reader.end
    parser.CharacterDataHandler = reader.text
    with archive.open(part) as stream:
        parser.ParseFile(stream)
