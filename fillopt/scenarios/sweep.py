"""``sweep``: solve a scenario over a grid of one or two keys."""

import math
from collections.abc import Iterable, Mapping
from decimal import Decimal
from itertools import islice, pairwise
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fillopt.models.errors import ScenarioError
from fillopt.models.keys import unknown_key
from fillopt.models.plan import Policy, policy_label
from fillopt.models.scenario import Scenario, locate
from fillopt.models.schema import NUMERIC_KEYS
from fillopt.scenarios.columns import flat_keys
from fillopt.scenarios.files import typed_number
from fillopt.scenarios.jobs import Job, Results
from fillopt.scenarios.many import Progress, as_frame, run_job
from fillopt.solvers.paper import refuse_extensions
from fillopt.solvers.solve import check_method, check_scenario

MAX_POINTS = 1_000_000
MAX_CHANGES = 100
_PRECISION = 1e-7  # of a change's value
Floats = NDArray[np.float64]


def sweep(
    scenario: Scenario,
    vary: Mapping[str, Iterable[float]],
    method: str = "analytic",
    *,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Solve the scenario at every point of a grid, as the paper's Section 5 does.

    Args:
        scenario: supplies every key that is not varied.
        vary: one or two keys, limits included, each with its values in the scenario's units.
        method: as for :func:`solve`.
        progress: called with the number of points just finished.

    Returns:
        A row for each point: the varied keys, then the columns of :func:`solve_many`. For one key,
        ``attrs["changes"]`` lists each ``value`` at which the best policy changes, with the
        policy ``below`` and ``above`` it.

    >>> import fillopt
    >>> fillopt.sweep(fillopt.example(), {"D": [4000, 5000]}).regime.tolist()
    ['batch', 'continuous']
    """
    check_scenario(scenario)
    check_method(method)
    axes = _axes(vary)
    if method == "paper":
        refuse_extensions(scenario, axes)
    grid = dict(
        zip(
            axes, (mesh.ravel() for mesh in np.meshgrid(*axes.values(), indexing="ij")), strict=True
        )
    )
    results = _solve(scenario, grid, method, progress)
    frame = pd.concat([pd.DataFrame(grid), as_frame(results)], axis=1)
    frame.attrs = {"varied": list(axes), "units": scenario.units.model_dump(), "changes": []}
    if len(axes) == 1:
        ((key, values),) = axes.items()
        frame.attrs["changes"] = _changes(scenario, key, values, labels(results), method)
    return frame


def _axes(vary: Mapping[str, Iterable[float]]) -> dict[str, Floats]:
    if not isinstance(vary, Mapping) or len(vary) not in (1, 2):
        raise ScenarioError('a sweep varies one or two keys, as in {"sigma": [0.5, 0.6, 0.7]}.')
    axes = {}
    for spelling, given in vary.items():
        key = locate(spelling)[1]
        if key not in NUMERIC_KEYS:
            raise ScenarioError(unknown_key(spelling, NUMERIC_KEYS))
        if key in axes:
            raise ScenarioError(f"{key} is varied twice.")
        values = list(islice(given, MAX_POINTS + 1)) if isinstance(given, Iterable) else [given]
        if not values or not all(isinstance(v, Real) and math.isfinite(v) for v in values):
            raise ScenarioError(f"the values of {key} must be one or more finite numbers.")
        axes[key] = np.array(values, float)
    check_size(math.prod(map(len, axes.values())))
    return axes


def check_size(points: int) -> None:
    if points > MAX_POINTS:
        raise ScenarioError(f"the grid has more than the limit of {MAX_POINTS:,} points.")


def _solve(
    scenario: Scenario, grid: dict[str, Floats], method: str, progress: Progress | None = None
) -> Results:
    count = len(next(iter(grid.values())))
    cells: dict[str, Any] = dict(grid)
    return run_job(Job([None] * count, cells, {}, flat_keys(scenario), method), progress=progress)


def labels(results: Any) -> list[str]:
    """Each row's policy in a few characters, or its status if it has no plan."""
    counts = (np.asarray(results[key], dtype=float) for key in ("runs_per_order", "orders_per_run"))
    return [
        policy_label(Policy(int(n), int(m)) if n == n else None)
        if status in ("optimal", "feasible")
        else status
        for status, n, m in zip(results["status"], *counts, strict=True)
    ]


def _changes(
    scenario: Scenario, key: str, values: Floats, names: list[str], method: str
) -> list[dict[str, Any]]:
    """Halve every interval whose ends differ. A third policy in the middle splits it in two."""
    points = sorted(zip(values.tolist(), names, strict=True))
    spans = [(a, b) for a, b in pairwise(points) if a[1] != b[1]]
    spans = _most_telling([span for span in spans if "error" not in (span[0][1], span[1][1])])
    for _ in range(60):
        wide = [(a, b) for a, b in spans if b[0] - a[0] > _PRECISION * b[0]]
        if not wide:
            break
        middles = np.array([(a[0] + b[0]) / 2 for a, b in wide])
        found = zip(middles.tolist(), labels(_solve(scenario, {key: middles}, method)), strict=True)
        halves = [half for (a, b), c in zip(wide, found, strict=True) for half in ((a, c), (c, b))]
        narrow = [span for span in spans if span not in wide]
        spans = _most_telling(narrow + [(a, b) for a, b in halves if a[1] != b[1]])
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


def parse_ranges(texts: Iterable[str]) -> dict[str, list[float]]:
    """KEY=START:STOP:STEP or KEY=A,B,C, as typed after --vary. STOP is included."""
    ranges: dict[str, list[float]] = {}
    for text in texts:
        key, equals, spec = (part.strip() for part in text.partition("="))
        try:
            if not equals or not spec:
                raise ValueError("the range is empty. Write KEY=START:STOP:STEP or KEY=A,B,C")
            if key in ranges:
                raise ValueError(f"{key} is varied twice")
            ranges[key] = _values(spec)
        except ValueError as error:
            raise ScenarioError(f"--vary {text}: {str(error).rstrip('.')}.") from None
    if len(ranges) not in (1, 2):
        raise ScenarioError("give --vary once or twice: a sweep varies one or two keys.")
    return ranges


def _values(spec: str) -> list[float]:
    if ":" not in spec:
        return [typed_number(part) for part in spec.split(",")]
    numbers = [typed_number(part) for part in spec.split(":")]
    if len(numbers) != 3 or not all(map(math.isfinite, numbers)):
        raise ValueError("a range is three finite numbers, START:STOP:STEP")
    start, stop, step = (Decimal(repr(number)) for number in numbers)  # so 0.1 + 0.2 is 0.3
    if stop < start:
        raise ValueError("the range runs backward: STOP is below START")
    if step <= 0:
        raise ValueError("STEP must be above zero")
    count = int((stop - start) / step + Decimal("1e-9")) + 1
    check_size(count)
    return [float(start + index * step) for index in range(count)]
