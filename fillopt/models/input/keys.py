"""The other spellings of a scenario's keys, and guesses at misspelt ones."""

import re
from collections.abc import Iterable
from difflib import get_close_matches

from fillopt.models.input.schema import SYMBOLS

# What plants and business systems call the keys. Only ever offered, since each could mean another.
_PLANT_WORDS = {
    "setup_time": r"(change_?over|clean(ing|_?down)?|cip|set_?up)_(t|min|h|dur)",
    "setup_cost": r"change_?over_c|set_up_c",
    "max_order_quantity": r"silo|tank|max(imum)?_(order|lot)|storage_cap",
    "max_finished_age": r"shelf_life",
    "min_order_quantity": r"moq|min(imum)?_(order|lot)",
    "order_multiple": r"rounding_(value|qty|quantity)|lot_multiple|order_increment",
    "demand_rate": r"demand|forecast|(annual|yearly|weekly)_(usage|volume|sales|qty|quantity)",
    "production_rate": r"(line|filler|machine)_speed|speed$|run_rate|throughput",
    "material_price": r"(unit|net|purchase|standard|std)_price|price$|material_cost",
    "order_cost": r"(ordering|delivery|freight)_(cost|charge)",
    "holding_rate": r"(carrying|holding)_(cost|charge)|carrying_rate",
    "sigma": r"(std?|standard)_?dev|sd$",
    "label_quantity": r"(nominal|declared|net|label)_(weight|wt|volume|content)|pack_size",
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


def plant_word(name: str) -> str | None:
    """The key that a name such as "annual_demand" or "moq" may mean."""
    meant = (key for key, words in _PLANT_WORDS.items() if re.search(f"(^|_)({words})", name))
    return next(meant, None)


def unknown_key(key: str, known: Iterable[str], section: str = "") -> str:
    """A sentence that refuses ``key`` and offers the likeliest replacement."""
    names = list(known)
    meant = plant_word(key.lower()[:100])
    guess = meant if meant and (meant in names or not section) else nearest(key, names)
    advice = f'Did you mean "{guess}"?' if guess else f"The keys are {', '.join(names)}."
    where = f" in [{section}]" if section else ""
    return f'unknown key "{key[:100]}"{where}. {advice}'
