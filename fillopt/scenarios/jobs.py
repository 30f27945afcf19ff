"""A block of table rows, and solving it. This is what a worker process runs."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fillopt.models.errors import FilloptError, InfeasibleError, ScenarioError
from fillopt.models.scenario import Scenario
from fillopt.models.schema import LARGEST, LIMITS, PARAMETERS, REQUIRED, SMALLEST
from fillopt.scenarios.cells import Notation
from fillopt.scenarios.columns import DISCOUNT_KEYS, LIST_KEYS, NUMBER_RESULTS, RESULTS
from fillopt.scenarios.io.layout import is_blank
from fillopt.solvers.conflicts import check_capacity
from fillopt.solvers.explain import NEGATIVE_FILLS, NO_SLACK, negative_fill_warning
from fillopt.solvers.solution import Solution
from fillopt.solvers.solve import analytic_solution, solve

Results = dict[str, NDArray[Any]]  # each of RESULTS and FAILED, and any key column read afresh
FAILED = "solver failed"  # marks the errors that are not the input's fault

FAST_ROWS, SLOW_ROWS = 20_000, 20  # in one job, which then takes a fraction of a second


@dataclass(frozen=True)
class Job:
    """Rows to solve. ``cells`` holds a column for each key that the table has."""

    labels: Sequence[Any]  # what to call each row in a message; None for nothing
    cells: Mapping[str, Sequence[Any]]
    headers: Mapping[str, str]
    base: Mapping[str, Any]
    method: str
    notation: Notation = field(default_factory=Notation)
    faults: Mapping[int, str] = field(default_factory=dict)  # rows already known to be bad

    def part(self, start: int, stop: int) -> "Job":
        return replace(
            self,
            labels=self.labels[start:stop],
            cells={key: column[start:stop] for key, column in self.cells.items()},
            faults={row - start: text for row, text in self.faults.items() if start <= row < stop},
        )

    def pieces(self) -> list[tuple[int, int]]:
        """Ranges with few slow rows each, so that work spreads and Ctrl-C loses little."""
        count = len(self.labels)
        slow = np.zeros(count, bool)
        for key in (*LIMITS, *DISCOUNT_KEYS):
            column = self.cells.get(key)
            if isinstance(column, np.ndarray) and column.dtype.kind == "f":
                slow |= ~np.isnan(column)
            elif column is not None:
                slow |= [not is_blank(cell) for cell in column]
            elif key in self.base:
                slow[:] = True
        cuts = np.flatnonzero(slow | (self.method != "analytic"))[SLOW_ROWS::SLOW_ROWS].tolist()
        edges = sorted({*cuts, *range(0, count, FAST_ROWS), count})
        return list(pairwise(edges))


def empty_results(count: int) -> Results:
    results = {
        key: np.full(count, np.nan) if key in NUMBER_RESULTS else np.full(count, None, object)
        for key in RESULTS
    }
    for key in ("message", "binding", "warnings"):
        results[key][:] = ""
    return results | {FAILED: np.zeros(count, bool)}


def lost_results(job: Job, cause: str) -> Results:
    """Results that mark every row of a job as an error."""
    results = empty_results(len(job.labels))
    results["status"][:], results["method"][:], results[FAILED][:] = "error", job.method, True
    results["message"][:] = [_located(job, row, cause) for row in range(len(job.labels))]
    return results


def solve_job(job: Job) -> Results:
    """Solve every row. No row's fault stops another."""
    count = len(job.labels)
    results = empty_results(count)
    results["method"][:] = job.method
    problems = {row: [_located(job, row, text)] for row, text in job.faults.items()}
    values = {}
    for key in (*PARAMETERS, *LIMITS):
        fallback = job.base.get(key, np.nan) if key in REQUIRED or key not in job.cells else np.nan
        values[key] = np.full(count, float(fallback))
        if key in job.cells:
            read, faults, plain = job.notation.column(job.cells[key])
            values[key] = np.where(np.isnan(read), values[key], read)
            for row, text in faults.items():
                problems.setdefault(row, []).append(_located(job, row, text, [key]))
            if not plain:
                results[key] = read
    values["salvage_value"][np.isnan(values["salvage_value"])] = 0.0

    pending = np.ones(count, bool)
    if job.method == "analytic":
        easy = _plain_rows(job, values)
        easy[list(problems)] = False
        pending[_solve_together(values, np.flatnonzero(easy), results)] = False
    for row in np.flatnonzero(pending).tolist():
        if row in problems:
            results["status"][row], results["message"][row] = "error", " ".join(problems[row])
        else:
            _solve_alone(job, values, row, results)
    return results


def _plain_rows(job: Job, values: Results) -> NDArray[np.bool_]:
    """The rows that are valid, feasible and of the base model. ``Scenario`` judges the rest."""
    plain = np.ones(len(job.labels), bool)
    for key in PARAMETERS:
        sized = (values[key] >= SMALLEST) & (values[key] <= LARGEST)
        optional = key in ("sigma", "fixed_unit_cost", "salvage_value")
        plain &= sized | (values[key] == 0) if optional else sized
    for key in LIMITS:
        plain &= np.isnan(values[key])
    for key in DISCOUNT_KEYS:
        if key in job.cells:
            plain &= [is_blank(cell) for cell in job.cells[key]]
        elif key in job.base and not any(other in job.cells for other in DISCOUNT_KEYS):
            plain[:] = False
    with np.errstate(all="ignore"):
        material = values["value_added_factor"] * values["material_price"] * values["lower_limit"]
        plain &= values["salvage_value"] < values["fixed_unit_cost"] + material
    plain &= values["value_added_factor"] >= 1
    return plain & (values["demand_rate"] < values["production_rate"])


def _solve_together(values: Results, rows: NDArray[np.intp], results: Results) -> NDArray[np.intp]:
    """Solve rows on arrays, and return those that were proven."""
    if not len(rows):
        return rows
    from scipy.special import ndtr

    from fillopt.solvers.vectorised import solve_arrays

    found = solve_arrays({key: values[key][rows] for key in PARAMETERS})
    proven = found["lower_bound"] >= found["total_cost"] * (1 - 1e-8)
    rows = rows[proven]
    for key, column in found.items():
        results[key][rows] = column[proven]
    endless = rows[np.isnan(results["run_size"][rows])]
    results["status"][rows], results["regime"][rows] = "optimal", "batch"
    results["regime"][endless], results["warnings"][endless] = "continuous", NO_SLACK

    with np.errstate(divide="ignore"):
        share = ndtr(-results["mean"][rows] / values["sigma"][rows])
    wide = share > NEGATIVE_FILLS
    for rounded in np.unique(share[wide].round(3)):
        alike = rows[wide & (share.round(3) == rounded)]
        text = negative_fill_warning(rounded)
        results["warnings"][alike] = np.where(np.isin(alike, endless), f"{NO_SLACK} {text}", text)
    return rows


def _solve_alone(job: Job, values: Results, row: int, results: Results) -> None:
    try:
        scenario = _scenario(job, values, row)
        check_capacity(scenario)
        quick = job.method == "analytic"
        solution = (
            analytic_solution(scenario, explained=False) if quick else solve(scenario, job.method)
        )
    except (FilloptError, ArithmeticError) as error:
        sentences = error.problems if isinstance(error, ScenarioError) else [str(error)]
        results["status"][row] = "infeasible" if isinstance(error, InfeasibleError) else "error"
        results["message"][row] = " ".join(_located(job, row, text) for text in sentences)
        results[FAILED][row] = not isinstance(error, ScenarioError | InfeasibleError)
    else:
        _store(solution, row, results)


def _scenario(job: Job, values: Results, row: int) -> Scenario:
    given = {key: value for key in values if (value := float(values[key][row])) == value}
    keys: dict[str, Any] = {key: given[key] for key in PARAMETERS if key in given}
    keys["limits"] = {key: given[key] for key in LIMITS if key in given}
    cells = {key: job.cells[key][row] for key in DISCOUNT_KEYS if key in job.cells}
    if cells and all(map(is_blank, cells.values())):
        return Scenario(**keys)
    discount = {key: job.base[key] for key in DISCOUNT_KEYS if key in job.base}
    for key, cell in cells.items():
        try:
            if key in LIST_KEYS and not is_blank(cell):
                discount[key] = job.notation.numbers(cell)
            elif not is_blank(cell):
                discount[key] = re.sub(r"[\s_]+", "-", str(cell).strip().lower())
        except ValueError as error:
            raise ScenarioError(f"{key}: {error}.") from None
    if discount:
        keys["discount"] = {key.removeprefix("discount_"): value for key, value in discount.items()}
    return Scenario(**keys)


def _store(solution: Solution, row: int, results: Results) -> None:
    fields = vars(solution) | {f"cost_{term}": cost for term, cost in solution.costs.items()}
    fields |= {"binding": "|".join(solution.binding), "warnings": " ".join(solution.warnings)}
    for key in RESULTS:
        if fields.get(key) not in (None, ""):
            results[key][row] = fields[key]
    results[FAILED][row] = solution.cross_check is not None and not solution.cross_check.agrees


def _located(job: Job, row: int, text: str, keys: Sequence[str] | None = None) -> str:
    """A message led by its row, and by the columns of the keys that it names."""
    if job.labels[row] is None:
        return text
    words = re.findall(r"\w+", text.replace("discount.", "discount_")) if keys is None else keys
    named = [f'"{job.headers[key]}"' for key in dict.fromkeys(words) if key in job.headers]
    columns = f", column{'s' * (len(named) > 1)} {' and '.join(named)}" if named else ""
    return f"row {job.labels[row]}{columns}: {text}"
