"""The values of a key at which the best policy or a price tier changes."""

import math
from collections.abc import Callable, Sequence
from enum import Enum, auto
from itertools import islice, pairwise
from typing import Any, NamedTuple

import numpy as np

from fillopt.models.fields import Floats
from fillopt.models.plan import Policy, Status, policy_label

MAX_CHANGES = 100
_POINTS_TOGETHER = 200
_PRECISION, _SLOW_PRECISION = 1e-7, 1e-3  # of a change's value; the second with the general prover
_SIDES = ("below", "above")


class Pace(Enum):
    """How the points of a sweep are solved."""

    ON_ARRAYS = auto()
    ONE_BY_ONE = auto()
    SLOW = auto()  # by the general prover


class Winner(NamedTuple):
    """A point's policy, or its status if it has no plan; and each price list's column and tier."""

    policy: str
    tiers: tuple[tuple[str, int | None], ...]

    @classmethod
    def beside(cls, change: dict[str, Any], side: str) -> "Winner":
        """The one "below" or "above" an item of a sweep's ``attrs["changes"]``."""
        keys = (key for key in change if key.endswith(f"price_tier_{side}"))
        return cls(change[side], tuple((key.removesuffix(f"_{side}"), change[key]) for key in keys))

    @property
    def tier_words(self) -> str:
        """Such as "tier 1, jar tier 0"."""
        owners = ((column.removesuffix("price_tier"), tier) for column, tier in self.tiers)
        return ", ".join(
            f"{owner.removesuffix('.')} tier {tier}".strip()
            for owner, tier in owners
            if tier is not None
        )

    def __str__(self) -> str:
        return ", ".join(filter(None, [self.policy, self.tier_words]))


def winners(results: Any, tier_columns: Sequence[str]) -> list[Winner]:
    """One for each row of a table of results."""
    keys = ("runs_per_order", "orders_per_run", *tier_columns)
    columns = (np.asarray(results[key], dtype=float).tolist() for key in keys)
    found = []
    for status, *numbers in zip(results["status"], *columns, strict=True):
        n, m, *tiers = (int(x) if x == x else None for x in numbers)
        has_a_plan = status in (Status.OPTIMAL, Status.FEASIBLE)
        policy = policy_label(Policy.of(n, m)) if has_a_plan else status
        found.append(Winner(policy, tuple(zip(tier_columns, tiers, strict=True))))
    return found


class _Solved(NamedTuple):
    """A value of the key. Its plan is in ``results``, at ``row``."""

    value: float
    winner: Winner
    results: Any
    row: int


Span = tuple[_Solved, _Solved]


def changes_between(
    values: Floats,
    table: Any,
    solve_at: Callable[[Floats], Any],
    tier_columns: Sequence[str],
    pace: Pace,
) -> list[Span]:
    """Cut up every interval whose ends differ: in two, or in more where arrays make that cheap."""
    slow, on_arrays = pace is Pace.SLOW, pace is Pace.ON_ARRAYS
    precision = _SLOW_PRECISION if slow else _PRECISION

    def solved(at: Floats, results: Any) -> list[_Solved]:
        pairs = enumerate(zip(at.tolist(), winners(results, tier_columns), strict=True))
        return [_Solved(value, winner, results, row) for row, (value, winner) in pairs]

    def is_wide(span: Span) -> bool:
        low, high = span[0].value, span[1].value
        return high - low > precision * max(-low, high)

    points = sorted(solved(values, _as_arrays(table)), key=lambda point: point.value)
    spans = _most_telling(
        [
            (a, b)
            for a, b in pairwise(points)
            if Status.ERROR not in (a.winner.policy, b.winner.policy)
        ]
    )
    for _ in range(20 if slow else 60):
        wide = [*filter(is_wide, spans)]
        if not wide:
            break
        cuts = max(_POINTS_TOGETHER // len(wide), 3) if on_arrays else 1
        inside = np.concatenate([np.linspace(a.value, b.value, cuts + 2)[1:-1] for a, b in wide])
        found = iter(solved(inside, solve_at(inside)))
        parts = [part for a, b in wide for part in pairwise([a, *islice(found, cuts), b])]
        spans = _most_telling([span for span in spans if not is_wide(span)] + parts)
    return sorted(spans, key=_middle)


def _numeric_columns(table: Any) -> list[str]:
    return [key for key in table if table[key].dtype.kind in "fiu"]


def _as_arrays(table: Any) -> dict[str, Any]:
    """A DataFrame in the form that ``solve_at`` returns, where a missing number is NaN."""
    numbers = {key: np.asarray(table[key], dtype=float) for key in _numeric_columns(table)}
    return numbers | {"status": table["status"].to_numpy()}


def _most_telling(spans: list[Span]) -> list[Span]:
    """There can be no end of changes, so keep those of tier, of regime and of the least n or m."""

    def size(span: Span) -> int:
        below, above = (point.winner for point in span)
        counts = [winner.policy.rpartition(" ")[2] for winner in (below, above)]
        least = min(int(text) if text.isdigit() else 0 for text in counts)
        return least if below.tiers == above.tiers else 0

    return sorted(((a, b) for a, b in spans if a.winner != b.winner), key=size)[:MAX_CHANGES]


def _middle(span: Span) -> float:
    return (span[0].value + span[1].value) / 2


def as_change(key: str, span: Span) -> dict[str, Any]:
    """An item of a sweep's ``attrs["changes"]``."""
    change: dict[str, Any] = {"key": key, "value": _middle(span)}
    for side, point in zip(_SIDES, span, strict=True):
        change[side] = point.winner.policy
        change |= {f"{column}_{side}": tier for column, tier in point.winner.tiers}
    return change


def levels_beside(table: Any, spans: list[Span]) -> dict[str, list[list[float]]]:
    """By numeric column: the value of each change, with the column's level just below and above."""
    found: dict[str, list[list[float]]] = {}
    for column in _numeric_columns(table):
        for span in spans:
            below, above = (float(point.results[column][point.row]) for point in span)
            if math.isfinite(below) and math.isfinite(above):
                found.setdefault(column, []).append([_middle(span), below, above])
    return found
