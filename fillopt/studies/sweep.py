"""``sweep``: solve a scenario over a grid of one or two keys."""

import math
from collections.abc import Iterable, Mapping
from itertools import islice
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from fillopt.batch.dataframe import Progress, as_frame, run_job
from fillopt.batch.jobs import Job
from fillopt.models.errors import ScenarioError
from fillopt.models.fill import Floats
from fillopt.models.keys import unknown_key
from fillopt.models.scenario import Scenario, check_scenario, flat_name
from fillopt.models.schema import NUMERIC_KEYS
from fillopt.scenarios.base import read_base
from fillopt.scenarios.loading import in_units
from fillopt.solvers.analytic.paper import refuse_extensions
from fillopt.solvers.solve import ROW_BY_ROW, check_method, chosen_method
from fillopt.studies.changes import labels, policy_changes
from fillopt.studies.ranges import MAX_POINTS, check_size


def sweep(
    scenario: Scenario,
    vary: Mapping[str, Iterable[float | str]],
    method: str = ROW_BY_ROW,
    *,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Solve the scenario at every point of a grid, as the paper's Section 5 does.

    Args:
        scenario: supplies every key that is not varied.
        vary: one or two keys, limits included, each with its values: numbers, or text with a unit.
        method: as for :func:`solve_many`.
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
    axes = _axes(scenario, vary)
    if method == "paper":
        refuse_extensions(scenario, axes)
    grid = dict(
        zip(
            axes, (mesh.ravel() for mesh in np.meshgrid(*axes.values(), indexing="ij")), strict=True
        )
    )
    job = _job(scenario, grid, method)
    results = run_job(job, progress=progress)
    frame = pd.concat([pd.DataFrame(grid), as_frame(results, job.results)], axis=1)
    frame.attrs = {"varied": list(axes), "units": scenario.units.model_dump(), "changes": []}
    frame.attrs["calendar"] = scenario.calendar.model_dump()
    if len(axes) == 1:
        ((key, values),) = axes.items()
        slow = method != "minlp" and "minlp" in results["method"]
        frame.attrs["changes"] = policy_changes(
            key,
            values,
            labels(results),
            lambda at: labels(run_job(_job(scenario, {key: at}, method))),
            slow or bool(scenario.beyond_closed_forms()),
        )
    return frame


def _axes(scenario: Scenario, vary: Mapping[str, Iterable[float | str]]) -> dict[str, Floats]:
    if not isinstance(vary, Mapping) or len(vary) not in (1, 2):
        raise ScenarioError('a sweep varies one or two keys, as in {"sigma": [0.5, 0.6, 0.7]}.')
    axes = {}
    for spelling, given in vary.items():
        key = flat_name(spelling)
        if key not in NUMERIC_KEYS:
            raise ScenarioError(unknown_key(spelling, NUMERIC_KEYS))
        if key in axes:
            raise ScenarioError(f"{key} is varied twice.")
        values = list(islice(given, MAX_POINTS + 1)) if isinstance(given, Iterable) else [given]
        values = [given] if isinstance(given, str) else values
        values = [in_units(scenario, key, value) for value in values]
        if not values or not all(isinstance(v, Real) and math.isfinite(v) for v in values):
            raise ScenarioError(f"the values of {key} must be one or more finite numbers.")
        axes[key] = np.array(values, float)
    check_size(math.prod(map(len, axes.values())))
    return axes


def _job(scenario: Scenario, grid: dict[str, Floats], method: str) -> Job:
    count = len(next(iter(grid.values())))
    cells: dict[str, Any] = dict(grid)
    return Job([None] * count, cells, {}, read_base(scenario), chosen_method(method))
