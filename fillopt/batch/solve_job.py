"""Solve a job's rows: the plain ones together on arrays, and the rest one by one."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fillopt.batch.jobs import FAILED, Job, Results, empty_results, located
from fillopt.batch.read_job import read_values
from fillopt.files.layout import is_blank
from fillopt.models.errors import FilloptError, InfeasibleError, ScenarioError
from fillopt.models.scenario import Scenario
from fillopt.models.schema import LARGEST, LIMITS, PARAMETERS, SMALLEST
from fillopt.scenarios.columns import DISCOUNT_KEYS, LIST_KEYS, RESULTS
from fillopt.solvers.conflicts import check_capacity
from fillopt.solvers.explain import NEGATIVE_FILLS, NO_SLACK, negative_fill_warning
from fillopt.solvers.solution import Solution
from fillopt.solvers.solve import analytic_solution, solve


def solve_job(job: Job) -> Results:
    """Solve every row. No row's fault stops another."""
    count = len(job.labels)
    results = empty_results(count)
    results["method"][:] = job.method
    values, problems, doubts, retyped = read_values(job)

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
    for row in doubts.keys() - problems.keys():
        results["warnings"][row] = " ".join([*doubts[row], results["warnings"][row]]).strip()
    return results | retyped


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

    from fillopt.solvers.analytic.arrays import solve_arrays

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
        results["message"][row] = " ".join(located(job, row, text) for text in sentences)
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
