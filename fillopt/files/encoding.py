"""Work out how a text file is encoded."""

import codecs
import re
from pathlib import Path

from fillopt.errors import ScenarioError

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
_ALL_ACCENTS = re.compile(r"[À-ÖØ-öø-ÿ][^\x00-\xa0«»]|[^\x00-\xa0«»][À-ÖØ-öø-ÿ]")
_ACCENTED_WORD = re.compile(r"[A-Za-z][À-ÿ]|[À-ÿ][A-Za-z]")
# The bytes of each script's everyday letters and marks.
_COMMON = {
    "cp1251": rb"[\xc0-\xff\xa0\xa5\xa8\xaa\xab\xaf\xb2-\xb4\xb8-\xbb\xbf\x96\x97]",
    "cp936": rb"[\xa1\xa3\xb0-\xd7][\xa1-\xfe]",
    "cp949": rb"[\xa1\xa3\xb0-\xc8][\xa1-\xfe]",
    "cp950": rb"[\xa1\xa4-\xc5][\x40-\xfe]",
    "cp932": rb"[\x81-\x83\x88-\x98][\x40-\xfc]",
}
_LATIN = ("cp1250", "cp1252", "cp1254", "cp1257")
_ENOUGH_WORDS = 30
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


def detect_encoding(path: Path, ask: bool = False) -> tuple[str, bool]:
    """The file's encoding, and whether it is a guess between Windows code pages.

    With ``ask``, a guess between scripts on too little evidence is an error.
    """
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
            return _code_page(block, ask), True
    return "utf-8", False


def _code_page(block: bytes, ask: bool) -> str:
    as_utf8 = block.decode("utf-8", errors="replace")
    damaged = as_utf8.count("\ufffd")
    if damaged and len(re.findall(r"[^\x00-\x7f\ufffd]", as_utf8)) >= 3 * damaged:
        place = as_utf8.index("\ufffd")
        near = " ".join(as_utf8[max(place - 20, 0) : place + 20].split())
        raise ScenarioError(f'the text is UTF-8 but for a stray byte in "{near}". Retype it.')
    text = block.decode("cp1252", errors="replace")
    only_accents = _ALL_ACCENTS.search(text) and not _ACCENTED_WORD.search(text)
    if not (only_accents or _NOT_WESTERN.search(text)):
        return "cp1252"
    from charset_normalizer import from_bytes

    words = b" ".join(re.findall(rb"[^\s,;\"=]*[\x80-\xff][^\s,;\"=]*", block)[:2000])
    best = from_bytes(words, cp_isolation=_CODE_PAGES).best()
    guess = best.encoding if best else "cp1252"
    natural = [page for page, common in _COMMON.items() if _is_natural(words, page, common)]
    if "cp949" in natural and len(set(words.decode("cp949")) - set(map(chr, range(128)))) >= 12:
        return "cp949"  # so much Chinese would not all fall among the Hangul
    latin = guess in _LATIN and 4 * len(re.findall(rb"[A-Za-z]", words)) >= len(words)
    if latin or natural == [guess] or not (natural or guess in _COMMON):
        return guess
    if len(set(words.split())) >= _ENOUGH_WORDS and (guess != "cp949" or not natural):
        return guess
    pages = natural or [guess]
    if not ask:
        return guess if guess in pages else pages[0]
    first = max(words.split()[:20], key=len)[:24]
    shown = ", ".join(f'"{first.decode(page, errors="replace")}" in {page}' for page in pages)
    raise ScenarioError(
        f"there is too little text to tell its encoding: a word reads {shown}. Name it with "
        "--encoding (cp1251 Cyrillic, cp1253 Greek, cp932 Japanese, cp936 or cp950 Chinese, cp949 "
        "Korean), or save the file as UTF-8."
    )


def _is_natural(words: bytes, page: str, common: bytes) -> bool:
    """Whether the text is nearly all everyday characters of this code page's script."""
    try:
        text = words.decode(page)
    except UnicodeError:
        return False
    odd = [c for c in text if not c.isascii() and not re.fullmatch(common, c.encode(page))]
    mixed = page == "cp1251" and re.search(
        r"[a-z][\u0410-\u044f]|[\u0430-\u044f][a-z\u0410-\u042f]", text
    )
    return not mixed and 20 * len(odd) <= sum(not c.isascii() for c in text)
