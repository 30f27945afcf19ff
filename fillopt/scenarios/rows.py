"""One row of a table as a ``Scenario``."""

import re
from collections.abc import Mapping
from typing import Any

from fillopt.errors import ScenarioError
from fillopt.files.layout import is_blank
from fillopt.files.notation import Notation
from fillopt.models.input.flat import flattened, with_changes
from fillopt.models.input.list_entries import entries_of_a_row, list_entry, main_entries
from fillopt.models.input.materials import is_a_list, is_required
from fillopt.models.input.scenario import Scenario
from fillopt.models.input.schema import keys_of
from fillopt.scenarios.base import Base
from fillopt.scenarios.columns import DISCOUNT_KEYS, RATIO_KEYS
from fillopt.units.numbers import yes_or_no


def row_scenario(
    base: Base,
    values: Mapping[str, float | str | None],
    cells: Mapping[str, Any],
    notation: Notation,
    units: Mapping[str, str],
) -> Scenario:
    """The base with a row laid over it.

    Args:
        values: for each numeric column: a number, text with a unit, or None if the cell is empty.
        cells: the row's cells in the other key columns.
        units: the unit in each column's name that is to be applied.
    """
    keys, entries = dict(base.typed), entries_of_a_row(values)
    keys |= {
        key: value
        for key, value in values.items()
        if (value is not None or not is_required(key)) and not list_entry(key)
    }
    for key, cell in cells.items():
        try:
            keys |= (
                {} if is_blank(cell) else {key: text_cell(key, cell, notation, units.get(key, ""))}
            )
        except ValueError as error:
            raise ScenarioError(f"{key}: {error}.") from None
    discount = [cells[key] for key in DISCOUNT_KEYS if key in cells]
    discount += [values[key] for key in main_entries(values) if values[key] is not None]
    dropped: tuple[str, ...] = DISCOUNT_KEYS if discount and all(map(is_blank, discount)) else ()
    if values.get("label_quantity", "") is None:  # this row has no label, whatever its rules
        dropped += tuple(keys_of("label"))
    elif "label_rules" in cells and str(keys.get("label_rules")).upper() != "US":
        dropped += tuple({"label_max_allowable_variation"} - values.keys())  # the base's
    if keys.get("checkweigher") is False and values.get("lower_limit") is None:
        dropped += ("lower_limit",)  # the base's
    kept = {key: value for key, value in keys.items() if key not in dropped and value is not None}
    return Scenario(**with_changes({}, kept | entries))


def text_cell(key: str, cell: Any, notation: Notation, unit: str) -> Any:
    if key == "checkweigher":
        return yes_or_no(cell)
    if is_a_list(key):
        return notation.values(cell, unit)
    if key in RATIO_KEYS:
        return notation.value(cell, unit)
    text = str(cell).strip()
    return re.sub(r"[\s_]+", "-", text.lower()) if key.endswith("discount_kind") else text


def as_cells(scenario: Scenario) -> dict[str, Any]:
    """A row that gives this scenario back, with no base."""
    cells = flattened(scenario.to_dict())
    cells.pop("units_packs", None)  # every value has been converted
    return {k: "|".join(map(repr, x)) if isinstance(x, list) else x for k, x in cells.items()}
