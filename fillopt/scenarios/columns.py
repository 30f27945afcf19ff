"""The columns of a table of scenarios, and of its results."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from fillopt.models.conversion import factor_for
from fillopt.models.errors import ScenarioError
from fillopt.models.extensions import EXTENSIONS
from fillopt.models.keys import SYMBOLS, nearest
from fillopt.models.numbers import plain_text
from fillopt.models.plan import COST_TERMS
from fillopt.models.quantities import NoBaseUnitError, UnitError, UnknownUnitError
from fillopt.models.schema import LABEL_KEYS, NUMERIC_KEYS, REQUIRED
from fillopt.scenarios.base import Base

LIST_KEYS = ("discount_breaks", "discount_prices")
DISCOUNT_KEYS = ("discount_kind", *LIST_KEYS)
LABEL_COLUMNS = (*LABEL_KEYS, "label_rules", "label_declared_by")
SETTING_KEYS = (
    "units_material", "units_time", "units_currency", "units_density", "calendar_working_hours",
)  # fmt: skip
TABLE_KEYS = (*NUMERIC_KEYS, *DISCOUNT_KEYS, "label_rules", *SETTING_KEYS)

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
    name = _BRACKETS.sub("", plain_text(header.strip()[:200]))
    return SYMBOLS.get(name) or _SPELLINGS.get(_squeezed(name).removeprefix("limits"))


def unit_in(header: str) -> str:
    """The unit in brackets that ends a column name, if any. A symbol there is not a unit."""
    found = _BRACKETS.search(plain_text(header.strip()[:200]))
    return found[1] if found and SYMBOLS.get(found[1]) != key_of(header) else ""


def _squeezed(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


@dataclass(frozen=True)
class Columns:
    """What a header means."""

    places: dict[str, int]  # of each key
    names: list[Any]  # for the output; one that clashes with a result is renamed
    warnings: list[str]
    units: dict[str, str]  # by key: the unit in a column's name, where it can be converted
    unconverted: list[str]  # the other columns whose names carry a unit


def not_converted(names: Sequence[str]) -> list[str]:
    """A sentence on the columns whose units were left as they are, if there are any."""
    said = (
        f"Units are not converted, so check that these agree: {', '.join(names)}. "
        "Known units are converted if the base scenario has [units]."
    )
    return [said] if names else []


def result_columns(keys: Iterable[str]) -> tuple[str, ...]:
    """``RESULTS``, and then the cost terms of any extension that these keys bring in."""
    given = set(keys)
    used = (part for part in EXTENSIONS if given & {*part.parameters, *part.limits})
    return (*RESULTS, *(f"cost_{term}" for part in used for term in part.cost_terms))


def read_header(header: Sequence[Any], base: Base) -> Columns:
    """Match columns to keys, and refuse a table that could not give a single scenario."""
    places: dict[str, int] = {}
    names, problems, warnings = list(header), [], []
    results = result_columns([*base.values, *filter(None, map(key_of, map(str, header)))])
    for place, name in enumerate(map(str, header)):
        key = key_of(name)
        if key in places:
            problems.append(
                f'{key} has two columns, "{header[places[key]]}" and "{name}". Keep one.'
            )
        elif key:
            places[key] = place
        elif name in results:
            while names[place] in (*header, *results):
                names[place] = f"input_{names[place]}"
            warnings.append(f'column "{name}" is also a result, so it is kept as "{names[place]}".')
        elif guess := _likely_key(name):
            warnings.append(
                f'column "{name}" is not a key, so no plan uses it. Did you mean "{guess}"?'
            )
    supplied = {*places, *base.values}
    supplied |= {"lower_limit"} if "label_quantity" in supplied else set()
    missing = [key for key in REQUIRED if key not in supplied]
    units, unconverted = dict[str, str](), []
    for key, place in places.items():
        try:
            units |= _usable_unit(key, unit_in(str(header[place])), base)
        except (UnknownUnitError, NoBaseUnitError):
            unconverted.append(str(header[place]))
        except UnitError as error:
            problems.append(f'column "{header[place]}": {error}.')
    if missing:
        problems.append(
            f"no column for {', '.join(missing)}. Add it, or give a base scenario (--base)."
        )
    if problems:
        raise ScenarioError(*problems, *warnings)
    if "material_price" in places and "discount_prices" in base.values.keys() - places.keys():
        warnings.append(
            "the base's discount prices apply whatever a row's own material_price is. To give "
            "rows their own, add a discount_prices column."
        )
    return Columns(places, names, warnings, units, unconverted)


def _usable_unit(key: str, unit: str, base: Base) -> dict[str, str]:
    """A percent sign is left out, because cells may hold either 8 or 0.08 for it."""
    unit = unit.replace("%", "").strip()
    if not unit or unit in ("-", "–") or key not in (*NUMERIC_KEYS, *LIST_KEYS):
        return {key: unit} if unit and key in SETTING_KEYS[-2:] else {}
    if not any(base.basis[:3]):
        raise NoBaseUnitError
    factor_for(key, unit, base.basis)
    return {key: unit}


def _likely_key(name: str) -> str | None:
    words = re.sub(r"\W+", "_", name.strip().lower())
    longer = [key for key in TABLE_KEYS if len(words) > 5 and key.startswith(f"{words}_")]
    longer += [key for key in SETTING_KEYS[-2:] if key.endswith(f"_{words}") and words != "hours"]
    return nearest(words, TABLE_KEYS, cutoff=0.8) or next(iter(longer), None)
