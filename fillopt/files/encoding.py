"""Work out how a text file is encoded."""

import codecs
import re
from pathlib import Path

from fillopt.models.errors import ScenarioError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1258), 932, 936, 949, 950)]
# What Western European text does not hold: long runs of accents, or a symbol inside a word.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{4}|[^\W\d][³¹£¥¿¾¼¯¡¦¶][^\W\d]|[£¥¯][^\W\d]{2}|[Ÿ\ufffd]")
_BLOCK = 1 << 20


def check_file(path: Path, most_bytes: int) -> None:
    """Refuse a path that is not a readable file of a sensible size."""
    try:
        if path.is_dir():
            raise ScenarioError("this is a folder, not a file.")
        if path.exists() and not path.is_file():
            raise ScenarioError("this is not an ordinary file. Save the data to one first.")
        with path.open("rb") as stream:
            size = stream.seek(0, 2)
    except FileNotFoundError:
        raise ScenarioError("no such file.") from None
    except OSError as error:
        raise ScenarioError(f"cannot be read: {error.strerror}.") from None
    if size == 0:
        raise ScenarioError("the file is empty.")
    if size > most_bytes:
        raise ScenarioError(f"the file has {size:,} bytes, and the limit is {most_bytes:,}.")


def detect_encoding(path: Path) -> tuple[str, bool]:
    """The file's encoding, and whether it is a guess between Windows code pages."""
    with path.open("rb") as stream:
        block = stream.read(_BLOCK)
        for mark, name in _MARKS:
            if block.startswith(mark):
                return name, False
        even, odd = block[0:4096:2], block[1:4096:2]
        if odd.count(0) > len(odd) / 2 > even.count(0):
            return "utf-16-le", False
        if even.count(0) > len(even) / 2 > odd.count(0):
            return "utf-16-be", False
        if b"\0" in block:
            raise ScenarioError("this is not a text file: it holds NUL bytes.")
        decoder = codecs.getincrementaldecoder("utf-8")()
        try:
            while block:
                decoder.decode(block)
                last, block = block, stream.read(_BLOCK)
            block = last
            decoder.decode(b"", final=True)
        except UnicodeDecodeError:
            return _code_page(block), True
    return "utf-8", False


def _code_page(block: bytes) -> str:
    as_utf8 = block.decode("utf-8", errors="replace")
    damaged = as_utf8.count("\ufffd")
    if damaged and len(re.findall(r"[^\x00-\x7f\ufffd]", as_utf8)) >= 3 * damaged:
        place = as_utf8.index("\ufffd")
        near = " ".join(as_utf8[max(place - 20, 0) : place + 20].split())
        raise ScenarioError(f'the text is UTF-8 but for a stray byte in "{near}". Retype it.')
    if not _NOT_WESTERN.search(block.decode("cp1252", errors="replace")):
        return "cp1252"
    from charset_normalizer import from_bytes

    words = b" ".join(re.findall(rb"[^\s,;\"=]*[\x80-\xff][^\s,;\"=]*", block)[:2000])
    best = from_bytes(words, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"
