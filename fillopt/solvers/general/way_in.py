"""Whether a small move takes a plan inside the rows that ever longer runs only come near to.

This is the Mangasarian–Fromovitz condition: one direction must ease each of those rows, and
worsen no other row that is tight.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from fillopt.solvers.general.precise import Number, Precise

STEP = 1e-8  # the share by which a variable is moved
_FLAT = 1e-6  # a slope this small beside a row's size, or beside its steepest, is rounding


class TightRow(NamedTuple):
    """One side of a row, which the limit of ever longer runs sits on.

    Attributes:
        drift: by what share of its size its excess fell from one long run to the next.
        neared: whether it must be eased.
    """

    name: str
    excess: Callable[[Precise], Number]
    size: Number
    drift: Number
    neared: bool


def has_a_way_in(rows: list[TightRow], here: Precise, moved: list[Precise]) -> bool:
    """``moved`` has the plan with each variable moved by ``STEP``, one way and the other."""
    from scipy.optimize import linprog

    neared = {row.name for row in rows if row.neared}
    rows = [row for row in rows if row.neared or row.name not in neared]  # one side of an equality
    columns = []
    for there in moved:
        with suppress(ArithmeticError):
            columns.append([_change(row, here, there) for row in rows])
    slopes = [[column[place] for column in columns] for place in range(len(rows))]
    shares = np.array([[float(x and x / max(map(abs, row))) for x in row] for row in slopes])
    # The unknowns are how much of each move is made, and the least easing, which is maximised.
    matrix = np.column_stack([shares, [float(row.neared) for row in rows]])
    found = linprog([0] * len(columns) + [-1], matrix, np.zeros(len(rows)), bounds=(0, 1))
    return bool(found.success and -found.fun > _FLAT)


def _change(row: TightRow, here: Precise, there: Precise) -> Number:
    """A move that changes only the part that fades does not count."""
    change = row.excess(there) - row.excess(here)
    return change if abs(change) > STEP * row.size * max(_FLAT, 10 * abs(row.drift)) else 0
