"""The values of a key at which the best policy changes."""

from collections.abc import Callable
from enum import Enum, auto
from itertools import islice, pairwise
from typing import Any

import numpy as np

from fillopt.models.fields import Floats
from fillopt.models.plan import Policy, Status, policy_label

MAX_CHANGES = 100
_POINTS_TOGETHER = 200
_PRECISION, _SLOW_PRECISION = 1e-7, 1e-3  # of a change's value; the second with the general prover


class Pace(Enum):
    """How the points of a sweep are solved."""

    ON_ARRAYS = auto()
    ONE_BY_ONE = auto()
    SLOW = auto()  # by the general prover


def labels(results: Any) -> list[str]:
    """Each row's policy in a few characters, or its status if it has no plan."""
    counts = (np.asarray(results[key], dtype=float) for key in ("runs_per_order", "orders_per_run"))
    return [
        policy_label(Policy(int(n), int(m)) if n == n else None)
        if status in (Status.OPTIMAL, Status.FEASIBLE)
        else status
        for status, n, m in zip(results["status"], *counts, strict=True)
    ]


def policy_changes(
    key: str, values: Floats, names: list[str], names_at: Callable[[Floats], list[str]], pace: Pace
) -> list[dict[str, Any]]:
    """Cut up every interval whose ends differ: in two, or in more where arrays make that cheap."""
    points = sorted(zip(values.tolist(), names, strict=True))
    spans = [(a, b) for a, b in pairwise(points) if a[1] != b[1]]
    spans = _most_telling([span for span in spans if Status.ERROR not in (span[0][1], span[1][1])])
    slow, on_arrays = pace is Pace.SLOW, pace is Pace.ON_ARRAYS
    precision = _SLOW_PRECISION if slow else _PRECISION
    for _ in range(20 if slow else 60):
        wide = [(a, b) for a, b in spans if b[0] - a[0] > precision * max(-a[0], b[0])]
        if not wide:
            break
        cuts = max(_POINTS_TOGETHER // len(wide), 3) if on_arrays else 1
        inside = np.concatenate([np.linspace(a[0], b[0], cuts + 2)[1:-1] for a, b in wide])
        found = zip(inside.tolist(), names_at(inside), strict=True)
        parts = [part for a, b in wide for part in pairwise([a, *islice(found, cuts), b])]
        narrow = [span for span in spans if span not in wide]
        spans = _most_telling(narrow + [(a, b) for a, b in parts if a[1] != b[1]])
    return [
        {"key": key, "value": (a[0] + b[0]) / 2, "below": a[1], "above": b[1]}
        for a, b in sorted(spans)
    ]


def _most_telling(spans: list[Any]) -> list[Any]:
    """There can be no end of changes, so keep those of regime and of the smallest n or m."""

    def size(span: Any) -> int:
        counts = [name.rpartition(" ")[2] for _, name in span]
        return min(int(text) if text.isdigit() else 0 for text in counts)

    return sorted(spans, key=size)[:MAX_CHANGES]
