"""One row of a table as a ``Scenario``."""

import re
from collections.abc import Mapping
from typing import Any

from fillopt.files.layout import is_blank
from fillopt.files.notation import Notation
from fillopt.models.errors import ScenarioError
from fillopt.models.scenario import Scenario, with_changes
from fillopt.models.schema import REQUIRED
from fillopt.scenarios.base import Base
from fillopt.scenarios.columns import DISCOUNT_KEYS, LABEL_COLUMNS, LIST_KEYS, SETTING_KEYS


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
    keys = dict(base.typed)
    keys |= {
        key: value for key, value in values.items() if value is not None or key not in REQUIRED
    }
    for key, cell in cells.items():
        try:
            keys |= (
                {} if is_blank(cell) else {key: _text_cell(key, cell, notation, units.get(key, ""))}
            )
        except ValueError as error:
            raise ScenarioError(f"{key}: {error}.") from None
    discount = [cells[key] for key in DISCOUNT_KEYS if key in cells]
    dropped: tuple[str, ...] = DISCOUNT_KEYS if discount and all(map(is_blank, discount)) else ()
    if values.get("label_quantity", "") is None:  # this row has no label, whatever its rules
        dropped += LABEL_COLUMNS
    elif "label_max_allowable_variation" not in values and "label_rules" in cells:
        dropped += ("label_max_allowable_variation",) * (
            str(keys.get("label_rules")).upper() != "US"
        )
    kept = {key: value for key, value in keys.items() if key not in dropped and value is not None}
    return Scenario(**with_changes({}, kept))


def _text_cell(key: str, cell: Any, notation: Notation, unit: str) -> Any:
    if key in LIST_KEYS:
        return [
            f"{x!r} {unit}" if unit and isinstance(x, float) else x for x in notation.values(cell)
        ]
    if key in SETTING_KEYS[-2:]:  # a density or working hours
        value = notation.value(cell)
        return f"{value!r} {unit}" if unit and isinstance(value, float) else value
    text = str(cell).strip()
    return re.sub(r"[\s_]+", "-", text.lower()) if key == "discount_kind" else text
