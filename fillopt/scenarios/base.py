"""The base scenario of a table, which may be incomplete."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from fillopt.errors import ScenarioError
from fillopt.models.input.conversion import basis_of
from fillopt.models.input.flat import flattened
from fillopt.models.input.scenario import Scenario, converted_keys
from fillopt.models.input.schema import REQUIRED
from fillopt.models.input.validation import canonical
from fillopt.units.quantities import Basis


@dataclass(frozen=True)
class Base:
    """By the names of table columns: ``values`` after any conversion, and ``typed`` as given."""

    values: Mapping[str, Any] = field(default_factory=dict)
    typed: Mapping[str, Any] = field(default_factory=dict)
    basis: Basis = field(default_factory=Basis)
    assumptions: tuple[str, ...] = ()


def read_base(base: Scenario | Mapping[str, Any] | None) -> Base:
    """Check all that can be checked before the rows supply the rest."""
    keys = base.as_typed() if isinstance(base, Scenario) else dict(base or {})
    try:
        Scenario(**keys)
    except ScenarioError as error:
        if problems := [text for text in error.problems if not _rows_may_mend(text)]:
            raise ScenarioError(*problems) from None
    data, given, _, _ = converted_keys(keys)
    values, typed = flattened(data), flattened(canonical(keys)[0])
    if given.typed.get("lower_limit", "") is None:  # each row's own label settles it
        del values["lower_limit"]
    typed |= {key: value for key, value in values.items() if key.startswith("units_")}
    for found in (values, typed):
        found.pop("name", None)
    notes = tuple(note for note in given.assumptions if not note.startswith("lower_limit"))
    return Base(values, typed, basis_of(data), notes)


def _rows_may_mend(problem: str) -> bool:
    key = problem.partition(" is missing")[0]
    return (
        key in REQUIRED
        or bool(re.fullmatch(r"(discount|label)\.\w+|.+\.(price|order_cost)", key))
        or "need max_allow" in key
    )
