"""One entry of a price list as a key of its own: ``discount_break_1``, ``jar.discount_price_2``."""

import re
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from fillopt.errors import ScenarioError

_ENTRY = re.compile(r"(.+\.)?discount[._](break|price)_([0-9]{1,4})")
ENTRY_EXAMPLES = ("discount_break_1", "discount_price_1")


class ListEntry(NamedTuple):
    """``owner`` is "" for the main material, or such as "jar."; ``kind`` is break or price."""

    owner: str
    kind: str
    number: int  # from 1

    @property
    def key(self) -> str:
        return f"{self.owner}discount_{self.kind}_{self.number}"

    @property
    def list_key(self) -> str:
        return f"{self.owner}discount_{self.kind}s"

    @property
    def partner(self) -> "ListEntry":
        """The price of a break, or the break of a price."""
        return self._replace(kind="price" if self.kind == "break" else "break")


@lru_cache(maxsize=4096)
def list_entry(key: str) -> ListEntry | None:
    found = _ENTRY.fullmatch(key)
    return ListEntry(found[1] or "", found[2], int(found[3])) if found else None


def main_entries(keys: Iterable[str]) -> list[str]:
    """Those of the keys that are entries of the main material's price list."""
    return [key for key in keys if (entry := list_entry(key)) and not entry.owner]


def with_entries(values: Sequence[Any], list_key: str, changes: Mapping[str, Any]) -> list[Any]:
    """A list with those of the changes that are its own. None removes an entry with its partner."""
    numbered = dict(enumerate(values, 1))
    entries = {entry: x for key, x in changes.items() if (entry := list_entry(key))}
    for entry in sorted(entry for entry in entries if entry.list_key == list_key):
        if entry.number == 0:
            raise ScenarioError(f"{entry.key}: the entries of a price list are counted from 1.")
        if entries[entry] is None and entries.get(entry.partner, 0) is not None:
            raise ScenarioError(f"to remove {entry.key}, remove {entry.partner.key} too.")
        if entry.number <= len(numbered) + 1:
            numbered[entry.number] = entries[entry]
        elif entries[entry] is not None:
            missing = entry._replace(number=len(numbered) + 1)
            raise ScenarioError(f"{entry.key} is given, but there is no {missing.key}.")
    return [value for value in numbered.values() if value is not None]


def entries_of_a_row(cells: Mapping[str, Any]) -> dict[str, Any]:
    """As changes. An empty cell keeps the base's entry, unless its partner's is empty too."""
    return {
        key: value
        for key, value in cells.items()
        if (entry := list_entry(key))
        and (value is not None or cells.get(entry.partner.key, 0) is None)
    }
