"""The columns of a table of scenarios, and of its results."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from fillopt.models.errors import ScenarioError
from fillopt.models.keys import SYMBOLS, nearest
from fillopt.models.plan import COST_TERMS
from fillopt.models.scenario import Scenario
from fillopt.models.schema import NUMERIC_KEYS, REQUIRED
from fillopt.models.validation import canonical

LIST_KEYS = ("discount_breaks", "discount_prices")
DISCOUNT_KEYS = ("discount_kind", *LIST_KEYS)
TABLE_KEYS = (*NUMERIC_KEYS, *DISCOUNT_KEYS)

COUNT_RESULTS = ("runs_per_order", "orders_per_run", "price_tier")
NUMBER_RESULTS = (
    "mean", "run_size", "runs_per_order", "orders_per_run", "order_quantity", "total_cost",
    "cost_per_item", "conforming_rate", "yield_rate", "cycle_time", "order_interval", "peak_stock",
    "utilization", "price_tier", "unit_price", *(f"cost_{term}" for term in COST_TERMS),
    "lower_bound",
)  # fmt: skip
RESULTS = ("status", "message", "method", "regime", *NUMBER_RESULTS, "binding", "warnings")

_SPELLINGS = {key.replace("_", ""): key for key in TABLE_KEYS}
_SPELLINGS |= {symbol: key for symbol, key in SYMBOLS.items() if len(symbol) > 1}
_SPELLINGS["maxutilisation"] = "max_utilization"
_BRACKETS = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]$")


def key_of(header: str) -> str | None:
    """The key that a column name such as "Demand Rate (per year)" or "D" stands for."""
    name = _BRACKETS.sub("", header.strip()[:200])
    return SYMBOLS.get(name) or _SPELLINGS.get(_squeezed(name).removeprefix("limits"))


def unit_in(header: str) -> str:
    """The unit in brackets that ends a column name, if any. A symbol there is not a unit."""
    found = _BRACKETS.search(header.strip()[:200])
    return found[1] if found and SYMBOLS.get(found[1]) != key_of(header) else ""


def _squeezed(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


@dataclass(frozen=True)
class Columns:
    """What a header means."""

    places: dict[str, int]  # of each key
    names: list[Any]  # for the output; one that clashes with a result is renamed
    warnings: list[str]


def read_header(header: Sequence[Any], base: Mapping[str, Any]) -> Columns:
    """Match columns to keys, and refuse a table that could not give a single scenario."""
    places: dict[str, int] = {}
    names, problems, warnings = list(header), [], []
    for place, name in enumerate(map(str, header)):
        key = key_of(name)
        if key in places:
            problems.append(
                f'{key} has two columns, "{header[places[key]]}" and "{name}". Keep one.'
            )
        elif key:
            places[key] = place
        elif name in RESULTS:
            while names[place] in (*header, *RESULTS):
                names[place] = f"input_{names[place]}"
            warnings.append(f'column "{name}" is also a result, so it is kept as "{names[place]}".')
        elif guess := _likely_key(name):
            warnings.append(
                f'column "{name}" is not a key and is only copied. Did you mean "{guess}"?'
            )
    missing = [key for key in REQUIRED if key not in places and key not in base]
    if missing:
        problems.append(
            f"no column for {', '.join(missing)}. Add it, or give a base scenario (--base)."
        )
    if problems:
        raise ScenarioError(*problems, *warnings)
    if "material_price" in places and "discount_prices" in base.keys() - places.keys():
        warnings.append(
            "the base's discount prices apply whatever a row's own material_price is. To give "
            "rows their own, add a discount_prices column."
        )
    return Columns(places, names, warnings)


def _likely_key(name: str) -> str | None:
    words = re.sub(r"\W+", "_", name.strip().lower())
    longer = [key for key in TABLE_KEYS if len(words) > 5 and key.startswith(f"{words}_")]
    return nearest(words, TABLE_KEYS, cutoff=0.8) or next(iter(longer), None)


def flat_keys(base: Scenario | Mapping[str, Any] | None) -> dict[str, Any]:
    """A base scenario, which may be incomplete, under the names of table columns."""
    keys = base.to_dict() if isinstance(base, Scenario) else dict(base or {})
    try:
        Scenario(**keys)
    except ScenarioError as error:
        problems = [
            text for text in error.problems if text.partition(" is missing")[0] not in REQUIRED
        ]
        problems = [text for text in problems if not re.match(r"discount\.\w+ is missing", text)]
        if problems:
            raise ScenarioError(*problems) from None
    keys, _ = canonical(keys)
    keys |= keys.pop("limits", {})
    keys |= {f"discount_{name}": value for name, value in keys.pop("discount", {}).items()}
    return {key: value for key, value in keys.items() if key in TABLE_KEYS and value is not None}
