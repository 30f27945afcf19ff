"""Solve a job's rows: together on arrays where they fit, and the rest one by one."""

import numpy as np

from fillopt.batch.jobs import FAILED, Job, Results, empty_results, located
from fillopt.batch.read_job import Inputs, read_inputs
from fillopt.models.errors import FilloptError, InfeasibleError, ScenarioError
from fillopt.solvers.solution import Solution
from fillopt.solvers.solve import quick_solution, quickest_method, solve


def solve_job(job: Job) -> Results:
    """Solve every row. No row's fault stops another."""
    results = empty_results(len(job.labels), job.results)
    results["method"][:] = job.method or "analytic"
    inputs = read_inputs(job)
    pending = np.ones(len(job.labels), bool)
    if job.method in (None, "analytic"):
        from fillopt.batch.array_rows import solve_array_rows

        pending[solve_array_rows(inputs, results)] = False
    for row in np.flatnonzero(pending).tolist():
        if row in inputs.problems:
            results["status"][row] = "error"
            results["message"][row] = " ".join(inputs.problems[row])
        else:
            _solve_alone(inputs, row, results)
    for row in inputs.doubts.keys() - inputs.problems.keys():
        own = results["warnings"][row]
        doubts = [doubt for doubt in dict.fromkeys(inputs.doubts[row]) if doubt not in own]
        results["warnings"][row] = " ".join([*doubts, own]).strip()
    return results | inputs.retyped


def _solve_alone(inputs: Inputs, row: int, results: Results) -> None:
    job = inputs.job
    try:
        scenario = inputs.scenario(row)
        quick = job.method in (None, quickest_method(scenario))
        solution = quick_solution(scenario) if quick else solve(scenario, job.method or "")
    except (FilloptError, ArithmeticError) as error:
        sentences = error.problems if isinstance(error, ScenarioError) else [str(error)]
        results["status"][row] = "infeasible" if isinstance(error, InfeasibleError) else "error"
        results["message"][row] = " ".join(located(job, row, text) for text in sentences)
        results[FAILED][row] = not isinstance(error, ScenarioError | InfeasibleError)
    else:
        _store(solution, job, row, results)


def _store(solution: Solution, job: Job, row: int, results: Results) -> None:
    warnings = [text for text in solution.warnings if text not in job.base.assumptions]
    fields = vars(solution) | {f"cost_{term}": cost for term, cost in solution.costs.items()}
    fields |= {"binding": "|".join(solution.binding), "warnings": " ".join(warnings)}
    for key in job.results:
        if fields.get(key) not in (None, ""):
            results[key][row] = fields[key]
    results[FAILED][row] = solution.cross_check is not None and not solution.cross_check.agrees
