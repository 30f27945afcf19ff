"""The other spellings of a scenario's keys, and guesses at misspelt ones."""

from collections.abc import Iterable
from difflib import get_close_matches

from fillopt.models.input.schema import SYMBOLS

# Only ever offered, since each could mean another key.
_PLANT_WORDS = {
    "changeover_t": "setup_time",
    "changeover_c": "setup_cost",
    "silo": "max_order_quantity",
    "shelf_life": "max_finished_age",
    "moq": "min_order_quantity",
}


def full_name(key: str) -> str:
    """The key that a symbol stands for. Case matters: S is the setup cost, s the salvage."""
    return SYMBOLS.get(key, key)


def nearest(key: str, known: Iterable[str], cutoff: float = 0.7) -> str | None:
    """The known key that ``key`` most resembles, if any does."""
    names = list(known)
    for symbol, name in SYMBOLS.items():
        if symbol.lower() == key.lower() and name in names:
            return name
    matches = get_close_matches(key.lower()[:100], names, n=1, cutoff=cutoff)
    return matches[0] if matches else None


def unknown_key(key: str, known: Iterable[str], section: str = "") -> str:
    """A sentence that refuses ``key`` and offers the likeliest replacement."""
    names = list(known)
    meant = (name for word, name in _PLANT_WORDS.items() if word in key.lower())
    guess = next((name for name in meant if name in names or not section), nearest(key, names))
    advice = f'Did you mean "{guess}"?' if guess else f"The keys are {', '.join(names)}."
    where = f" in [{section}]" if section else ""
    return f'unknown key "{key[:100]}"{where}. {advice}'
