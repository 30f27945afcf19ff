"""``solve_many``: a DataFrame of scenarios in, a DataFrame of solutions out."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fillopt.batch.dispatch import Dispatch, joined
from fillopt.batch.jobs import Job, Results, empty_results
from fillopt.batch.pools import Pool, opened_pool
from fillopt.batch.survey import MOST_ROWS, Survey, name_places, survey
from fillopt.errors import ScenarioError
from fillopt.files.notation import Notation
from fillopt.models.input.materials import is_numeric
from fillopt.models.input.scenario import Scenario
from fillopt.scenarios.base import read_base
from fillopt.scenarios.columns import Columns, is_a_count, read_header
from fillopt.solvers.ipopt.choice import IpoptChoice
from fillopt.solvers.solve import checked_method

_SAMPLE = 200  # rows by which a column of units is known
Progress = Callable[[int], None]  # called with the number of rows just finished


def solve_many(
    frame: pd.DataFrame,
    method: str | None = None,
    *,
    base: Scenario | Mapping[str, Any] | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    ipopt: IpoptChoice = None,
) -> pd.DataFrame:
    """Solve one scenario for each row, and return the frame with the results beside it.

    A bad or infeasible row gets its ``status`` and a ``message``; the others are still solved.

    Args:
        frame: columns named by the keys of :class:`Scenario` or their symbols, the limits,
            ``label_quantity``, ``label_rules`` and so on, and
            ``discount_kind``, ``discount_breaks`` and ``discount_prices``, or their entries
            ``discount_break_1``, ``discount_price_1`` and so on. Others pass through.
        method: as for :func:`solve`. By default each row takes "analytic" if that covers it, and
            otherwise "minlp".
        base: supplies the keys that the frame lacks.
        jobs: the number of local processes.
        scheduler: the address of a Dask scheduler, to use instead.
        ipopt: as for :func:`solve`. Every row then takes "minlp".

    Returns:
        The frame's own index and columns, then the keys of a :class:`Solution`, in the rows' own
        units. The five cost terms are ``cost_production`` and so on.
    """
    method = checked_method(method, ipopt)
    if not isinstance(frame, pd.DataFrame):
        raise ScenarioError(f"solve_many needs a pandas DataFrame, not {type(frame).__name__}.")
    job, columns, found = frame_job(frame, base, method)
    totals = dict.fromkeys(found.totals, "it is a total of other rows, and not a scenario.")
    job = replace(job, faults={**job.faults, **totals})
    converted = [
        f'column "{job.headers[key]}" is converted to the base\'s units.' for key in job.units
    ]
    for warning in (*columns.warnings, *found.warnings, *converted):
        warnings.warn(warning, stacklevel=2)
    with opened_pool(jobs, scheduler) as pool:
        results = as_frame(run_job(replace(job, ipopt=ipopt), pool), job.results)
    given = frame.set_axis(columns.names, axis=1).reset_index(drop=True)
    return pd.concat([given, results], axis=1).set_axis(frame.index, axis=0)


def frame_job(
    frame: pd.DataFrame, base: Scenario | Mapping[str, Any] | None, method: str | None
) -> tuple[Job, Columns, Survey]:
    defaults, labels = read_base(base), frame.index.tolist() if len(frame) <= MOST_ROWS else []
    first = frame.head(_SAMPLE).astype(object)
    columns = read_header(list(frame.columns), defaults, first.to_numpy().tolist())
    keyed = {key: _cells(frame.iloc[:, place], key) for key, place in columns.places.items()}
    found = Survey()
    if labels:
        names = [_cells(frame.iloc[:, k]) for k in name_places(frame.shape[1], columns.used)]
        names += [_cells(frame.index.to_series())] if frame.index.dtype.kind == "O" else []
        found = survey(labels, names, keyed, Notation())
    beside = {place: _cells(frame.iloc[:, place]) for place in columns.unit_columns.places}
    cells, faults = columns.unit_columns.applied(keyed, beside, Notation())
    job = Job(
        labels=frame.index.to_numpy(),  # type: ignore[arg-type]
        cells=cells,
        faults=faults | found.faults,
        headers={key: str(frame.columns[place]) for key, place in columns.places.items()},
        base=defaults,
        method=method,
        units=columns.units,
        loose_units=columns.loose_units,
    )
    return job, columns, found


def _cells(column: "pd.Series[Any]", key: str = "") -> Any:
    if column.dtype.kind in "fiu" and is_numeric(key):
        return column.to_numpy(float, na_value=np.nan)
    return column.astype(object).where(column.notna(), None).tolist()


def run_job(job: Job, pool: Pool | None = None, progress: Progress | None = None) -> Results:
    """Solve a job of any size, a piece at a time."""
    parts = [empty_results(0, job.results)]
    pieces = ((job.part(start, stop), stop - start) for start, stop in job.pieces())
    for count, results in Dispatch(pieces, pool):
        parts.append(results)
        if progress:
            progress(count)
    return joined(parts)


def as_frame(results: Results, keys: Sequence[str]) -> pd.DataFrame:
    """Results as a frame, with whole numbers as nullable integers."""
    columns: dict[str, Any] = {key: results[key] for key in keys}
    for key in (key for key in keys if is_a_count(key) and not (results[key] % 1 > 0).any()):
        missing = np.isnan(results[key])
        whole = np.where(missing, 0, np.minimum(results[key], 2.0**62)).astype(np.int64)
        columns[key] = pd.arrays.IntegerArray(whole, missing)
    return pd.DataFrame(columns, copy=False)
