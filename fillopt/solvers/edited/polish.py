"""Move Ipopt's answer onto the rows and bounds that it only approaches, and check it exactly."""

import math

import numpy as np
from numpy.typing import NDArray

from fillopt.models.fill import Floats
from fillopt.solvers.algebra.graph import Variable, evaluate, terms_of, value_of
from fillopt.solvers.algebra.problem import Point, Problem

MET = 2e-12  # a row may be broken by this share of its size
TIGHT = 1e-9
_REACHES = (1e-4, 1e-7, 1e-10)  # how near a row must be to count as binding
_INSIDE_A_JUMP = 1e-13
_STEEPEST = 1e5
_STEP = 1e-7
_NEWTON_STEPS = 6
_SAME_COST = 1e-14


def row_sizes(problem: Problem, point: Point) -> Floats:
    """How much each row moves with the variables, so that its unit does not matter."""
    values = evaluate(problem.nodes, point)
    terms = [
        sum(abs(weight * value_of(term, values)) for weight, term in terms_of(row.body))
        for row in problem.rows
    ]
    slopes = abs(_slopes(problem, point, problem.variables)).sum(axis=1)
    sizes = np.fmax(slopes, 1e-3 * np.array(terms))
    return np.where((sizes > 0) & (sizes < math.inf), sizes, 1.0)


def excesses(problem: Problem, point: Point) -> Floats:
    values = evaluate(problem.nodes, point)
    return np.array([value_of(row.body, values) for row in problem.rows])


def cost_at(problem: Problem, point: Point) -> float:
    return value_of(problem.objective, evaluate(problem.nodes, point))


def polished(problem: Problem, point: Point) -> Point | None:
    """The cheapest feasible point close to this one, edges first in a tie. Integers stay put."""
    sizes, best, least = row_sizes(problem, point), None, math.inf
    equality = np.array([row.equality for row in problem.rows])
    # A long run makes a row on the stock very steep in z, which must not loosen it.
    ceilings = [
        _STEEPEST * abs(getattr(row.body, "constant", 0.0)) or math.inf for row in problem.rows
    ]
    near, tried = excesses(problem, point) / sizes, []
    for reach in _REACHES:
        snapped = {v: end for v in point for end in v.bounds if _is_near(v, point[v], end, reach)}
        held = equality | (near > -reach)
        if (choice := (snapped, held.tolist())) in tried:
            continue
        tried.append(choice)
        free = [v for v in problem.variables if not v.integer and v not in snapped]
        moved = _projected(problem, point | snapped, free, held, sizes)
        excess, cost = excesses(problem, moved) / np.fmin(sizes, ceilings), cost_at(problem, moved)
        feasible = (np.where(equality, abs(excess), excess) <= MET).all()
        if feasible and cost < least - _SAME_COST * abs(cost):
            best, least = moved, cost
    return best


def _is_near(variable: Variable, value: float, end: float, reach: float) -> bool:
    size = abs(end) if variable.logarithmic else max(abs(end), 1.0)
    return not variable.integer and abs(value - end) <= reach * size < math.inf


def _moved(variable: Variable, value: float, step: float) -> float:
    return value + step * (value if variable.logarithmic else max(abs(value), 1.0))


def _slopes(problem: Problem, point: Point, variables: list[Variable]) -> Floats:
    here, slopes = excesses(problem, point), np.zeros((len(problem.rows), len(variables)))
    for place, variable in enumerate(variables):
        value = point[variable]
        step = _STEP if _moved(variable, value, _STEP) <= variable.bounds[1] else -_STEP
        there = excesses(problem, point | {variable: _moved(variable, value, step)})
        with np.errstate(all="ignore"):
            slopes[:, place] = (there - here) / step
    return np.nan_to_num(slopes, posinf=0.0, neginf=0.0)


def _projected(
    problem: Problem, point: Point, free: list[Variable], held: NDArray[np.bool_], sizes: Floats
) -> Point:
    """Newton's method, taking the shortest step that makes the held rows exact."""
    margins = np.array([_INSIDE_A_JUMP * row.at_jump for row in problem.rows])
    for _ in range(_NEWTON_STEPS if free else 0):
        error = excesses(problem, point) / sizes + margins
        held = held | (error > 0)
        if not np.isfinite(error[held]).all() or (abs(error[held]) < 1e-16).all():
            break
        slopes = (_slopes(problem, point, free) / sizes[:, None])[held]
        steps = np.linalg.lstsq(slopes, -error[held], rcond=1e-7)[0]
        if abs(steps).max() < 2e-16 or abs(steps).max() > 0.5:
            break
        point = point | {
            v: min(max(_moved(v, point[v], step), v.bounds[0]), v.bounds[1])
            for v, step in zip(free, steps.tolist(), strict=True)
        }
    return point
