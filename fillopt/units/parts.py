"""A unit such as "1,000 cups per hour", as what stands above its line and what below."""

import re
from functools import lru_cache
from typing import NamedTuple

from fillopt.units.names import Unit, currency_named, unit_named, why_unknown

Packs = tuple[tuple[str, float], ...]  # each outer pack's name, and the items in one

# Words that stand where a unit might, and change no number.
REMARKS = (
    "estimated?|est|forecast|budget|planned|plan|actual|current|new|old|measured|approx|average|"
    "avg|optional|required|std|standard|dev|deviation|sd|net|nominal|fraction|share|ratio|factor|"
    "list|input|none"
)
_PER = re.compile(r"/|\b(?:per|an?|each)\s", re.IGNORECASE)
_CONTAINERS = (
    "item|unit|pc|pce|piece|fill|pack|package|packet|container|jar|can|tin|bottle|flask|vial|"
    "ampoule|ampule|syringe|bag|sack|sachet|stick|pouch|tube|tub|cup|pot|bowl|beaker|punnet|carton|"
    "box|brick|jug|canister|jerrycan|cartridge|aerosol|capsule|pod|tablet|pail|bucket|drum|keg|cask"
)
_ITEMS = re.compile(rf"1|each|ea|st|stk|stück|un|nos|(good |filled |full )?({_CONTAINERS})e?s?")
_HOLDERS = rf"(?:(?:big |bulk )?(?:{_CONTAINERS})|pallet|ibc|tote|(?:truck)?load|lot)e?s?"
# What holds a stated amount, as in "25 kg bag" and "bag of 25 kg", is that amount.
_SIZED = re.compile(rf"(?i)[ -]*(.+?)[ -]{_HOLDERS}|{_HOLDERS} (?:of|\()\s*(.+?)\)?")
_MAYBE_OUTER = re.compile(r"(?i)\b(carton|box)(e?s)?\b")
_OUTER = re.compile(r"(case|pallet|tray|crate|layer|shipper|bundle|multipack|skid)s?")
_EVENTS = re.compile(r"run|order|set-?up|change-?over|clean(ing|-?down)?|cip|delivery|batch")
# An order may take several of these, so a cost for each is no cost for an order.
_VEHICLES = re.compile(r"(truck|lorry|tanker|load)( ?load)?s?")
_SHORT = re.compile(r"(?i)\b[cbupj]p([mh])\b")  # cans, bottles, units, packs or jars per minute
_WORDS = {"dozen": 12, "hundred": 100, "thousand": 1e3, "k": 1e3, "'000": 1e3, "000": 1e3}
_WORDS |= dict.fromkeys(("million", "mio", "mn", "mln"), 1e6) | {"billion": 1e9, "bn": 1e9}
_MULTIPLIER = re.compile(
    r"(?i)(?<![\w^'])(?:(?P<broken>\d{1,4}[.,]\d\d?(?![\d.,]))"
    r"|(?P<figure>[1-9]\d{0,2}(?:[,.' ]000)+|[1-9]\d{0,8})(?![\d.,])"
    rf"|(?P<word>{'|'.join(_WORDS)})s?\b\.?(?: of\b)?|(?P<kilo>k)(?=EUR|USD|GBP|CHF))"
)


class UnitError(ValueError):
    """The unit cannot be used for this key."""


class UnknownUnitError(UnitError):
    """The text names no unit, or more than one."""


class Part(NamedTuple):
    """One side of a unit's line."""

    kind: str  # "", "%", items, event, money, material or time
    text: str = ""
    unit: Unit | None = None
    times: float = 1.0  # as in "per 100 kg" or "million cups"


def sides_of(unit: str) -> list[str]:
    unit = re.sub(r"(?i)\bp\.? ?a\.?$", "/year", unit.strip())
    unit = re.sub(r"(?i)\bper ?cent\b", "%", unit)
    unit = _SHORT.sub(lambda found: f"items/{'min' if found[1] in 'mM' else 'h'}", unit)
    return _PER.split(re.sub(r"(?i)\btph\b", "t/h", unit))


@lru_cache(maxsize=1024)
def parts_of(unit: str, packs: Packs = ()) -> tuple[Part, Part]:
    above, *below = sides_of(unit)
    if len(below) > 1 or (below and not below[0].strip()):
        raise UnknownUnitError(why_unknown(unit))
    under = _part(below[0] if below else "", packs)
    return _part(above, packs), under._replace(kind="items") if below and not under.kind else under


def _part(text: str, packs: Packs) -> Part:
    times = 1.0
    for found in _MULTIPLIER.finditer(text if text.strip() != "1" else ""):
        word = (found["word"] or found["kilo"] or "").lower()
        figure = re.sub(r"\D", "", found["figure"] or "") or (found["broken"] or "")
        times *= _WORDS[word] if word else float(figure.replace(",", "."))
    if not times:
        raise UnknownUnitError(why_unknown(text))
    typed, text = text, (_MULTIPLIER.sub("", text) if text.strip() != "1" else text).strip()
    for name, count in packs:
        if text.lower() in (f"{name.lower().removesuffix('s')}{end}" for end in ("", "s", "es")):
            return Part("items", text, None, times * count)
    if text in ("", "%"):
        return Part(text, times=times)
    sized = _SIZED.fullmatch(text)
    if unit := unit_named((sized[1] or sized[2]) if sized else text):
        return Part("time" if unit.kind == "time" else "material", text, unit, times)
    if currency_named(text):
        return Part("money", text, None, times)
    for kind, words in (("items", _ITEMS), ("event", _EVENTS)):
        if words.fullmatch(text.lower()):
            return Part(kind, text, None, times)
    if outer := _OUTER.fullmatch(text.lower()):
        raise UnknownUnitError(
            f'"{text}" is not a known unit. Say how many items one holds, under [units]: '
            f"packs = {{ {outer[1]} = 12 }}"
        )
    if _VEHICLES.fullmatch(text.lower()):
        raise UnknownUnitError(
            f'"{text}" is not a known unit. Give a cost "per order", and a load as order_multiple'
        )
    raise UnknownUnitError(why_unknown(typed if " " in text else text))


@lru_cache(maxsize=1024)
def known_parts(unit: str) -> tuple[Part, ...]:
    """Those sides that can be read with no more to go on."""
    found = []
    for side in sides_of(unit)[:2]:
        try:
            found.append(_part(side, ()))
        except UnitError:
            continue
    return tuple(found)


def is_a_unit(text: str) -> bool:
    """Whether any side of it is known."""
    outer = _OUTER.fullmatch(text.strip().lower())
    return bool(outer) or any(part.kind or part.times != 1 for part in known_parts(text))


def doubtful_container(unit: str, packs: Packs) -> str | None:
    """A word that is taken for one item, though a plant may mean several by it."""
    found = _MAYBE_OUTER.search(unit)
    named = {name.lower().removesuffix("s") for name, _ in packs}
    return found[1].lower() if found and found[1].lower() not in named else None


@lru_cache(maxsize=1024)
def under_header(own: str, header: str) -> str:
    """A cell's unit, with whatever it leaves to its column's: € under "per kg" is €/kg."""
    if not (own and header) or len(sides_of(own)) > 1:
        return own or header
    (top, *below), ours = sides_of(header), next(iter(known_parts(own)), Part("items"))
    theirs = next(iter(known_parts(top)), Part("items"))
    if ours.kind == "":  # only a word such as "million"
        return header if theirs.times != 1 else f"{own} {header}"
    return "/".join([own, *below])


def drops_a_multiple(unit: str, header: str) -> bool:
    """Whether a cell's unit sets aside its column's thousands, as EUR does under kEUR."""
    ours, theirs = (known_parts(sides_of(text)[0]) for text in (unit, header))
    return bool(ours and theirs) and ours[0].times == 1 != theirs[0].times
