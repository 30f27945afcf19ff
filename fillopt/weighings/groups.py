"""Groups of weighings, such as heads: the column that names them, and their means and scatter."""

import math
from array import array
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from fillopt.errors import ScenarioError, some_of
from fillopt.files.layout import is_blank, is_missing
from fillopt.models.fields import Floats
from fillopt.weighings.record import Codes


def groups_of(
    column: str, cells: list[Any], used: Codes, rows: Codes, notes: list[str]
) -> tuple[Codes, list[str]]:
    """A code for each row that is used, and the names. Case and spaces in a name do not count."""
    if is_written_once(cells):
        notes.append(f'In "{column}", an empty cell is taken to belong to the group above it.')
        cells = list(accumulate(cells, lambda above, cell: above if is_blank(cell) else cell))
    codes, known, numbers = array("q"), dict[Any, int](), dict[str, int]()
    spellings: dict[str, dict[str, None]] = {}
    for index in used.tolist():
        if (cell := cells[index]) not in known:
            if is_missing(cell):
                raise ScenarioError(f'row {rows[index]}, column "{column}": the group is missing.')
            name = str(cell).strip().removesuffix(".0")
            same = "".join(name.casefold().split())
            spellings.setdefault(same, {})[name] = None
            known[cell] = numbers.setdefault(same, len(numbers))
        codes.append(known[cell])
    if len(spellings) < 2:
        raise ScenarioError(f'"{column}" has only one value, so there are no groups to compare.')
    joined = [
        " and ".join(f'"{name}"' for name in own) for own in spellings.values() if len(own) > 1
    ]
    if joined:
        notes.append(f"These names were joined, each as one group: {some_of(joined, 10)}.")
    return np.array(codes, int), [next(iter(own)) for own in spellings.values()]


def is_written_once(cells: list[Any]) -> bool:
    """Whether each group is named only in its first row, as on a paper form."""
    blank = [is_blank(cell) for cell in cells]
    if not blank or blank[0] or 2 * sum(blank) < len(blank):
        return False
    return not any(a == b and not is_blank(a) for a, b in pairwise(cells))


def means_of(values: Floats, codes: Codes) -> Floats:
    return np.asarray(np.bincount(codes, values) / np.maximum(np.bincount(codes), 1))


def centred(values: Floats, codes: Codes) -> Floats:
    """Each value, less the mean of its group."""
    return values - means_of(values, codes)[codes]


def pooled(values: Floats, codes: Codes) -> tuple[float, int]:
    """The standard deviation within groups, and its degrees of freedom."""
    freedom = len(values) - np.count_nonzero(np.bincount(codes))
    return math.sqrt((centred(values, codes) ** 2).sum() / max(freedom, 1)), int(freedom)
