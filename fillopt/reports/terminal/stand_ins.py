"""Stand-ins for the symbols that an encoding lacks, as redirected output does on Windows."""

import codecs
import unicodedata

_STAND_INS = {
    "≤": "<=", "≥": ">=", "−": "-", "–": "-", "×": "x", "·": "*", "∞": "infinity", "±": "+/-",
    "≈": "~", "√": "sqrt", "…": "...", "€": "EUR ", "£": "GBP ", "₹": "INR ", "µ": "u",
    "λ": "lambda", "²": "^2", "³": "^3", "\ufffd": "?",
}  # fmt: skip


def _stand_in(letter: str) -> str:
    """A Greek letter by name, a letter with no accent, or at worst an escape that loses nothing."""
    name = unicodedata.name(letter, "")
    if letter in _STAND_INS:
        return _STAND_INS[letter]
    if name.startswith("GREEK") and letter.isalpha():
        word = name.partition(" WITH")[0].split()[-1]
        return word.lower() if letter.islower() else word.capitalize()
    plain = unicodedata.normalize("NFKD", letter).encode("ascii", "ignore")
    return (plain or letter.encode("ascii", "backslashreplace")).decode()


def _replace(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(map(_stand_in, error.object[error.start : error.end])), error.end


STAND_INS = "fillopt.stand_ins"  # for the ``errors`` of a stream, or of ``str.encode``
codecs.register_error(STAND_INS, _replace)
