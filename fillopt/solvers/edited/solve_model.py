"""``solve_model``: solve a model that the user has edited."""

import math
from numbers import Real

import pyomo.environ as pyo

from fillopt.models.errors import ScenarioError
from fillopt.models.formulation.core import AsBuilt
from fillopt.solvers.edited.as_written import solve_as_written
from fillopt.solvers.edited.reading import Reading
from fillopt.solvers.edited.result import limit_duals
from fillopt.solvers.edited.write_back import write_back
from fillopt.solvers.minlp.ipopt.base import LOCK
from fillopt.solvers.solution import Solution
from fillopt.solvers.solve import IpoptChoice, backend_for, solve


def solve_model(
    model: pyo.ConcreteModel, *, ipopt: IpoptChoice = None, time_limit: float | None = 60
) -> Solution:
    """Solve a model from :func:`build_model` with whatever has been added to it or changed.

    Ipopt finds the plan, and MAiNGO proves a lower bound on every other. The status is "optimal"
    if the two meet, and otherwise a warning says why not.

    The model is left holding the solution, and after Ctrl-C the best plan so far. Continuous
    production has no finite run, so it is held as a run of ten million orders.

    Args:
        model: the edited model, in the scenario's units.
        ipopt: as for :func:`solve`.
        time_limit: seconds for the proof. 0 skips it, and None sets no limit.

    Raises:
        ScenarioError: the model holds something that cannot be solved; it is named.
        InfeasibleError: no feasible plan exists, or none was found (the message says which).
        SolverError: the solver gave no usable plan.

    >>> import fillopt
    >>> model = fillopt.build_model(fillopt.example())
    >>> model.short_cycle = pyo.Constraint(expr=model.cycle_time <= 3)
    >>> solve_model(model).binding
    ['short_cycle']
    """
    if not isinstance(getattr(model, "_as_built", None), AsBuilt):
        raise ScenarioError("solve_model needs a model made by fillopt.build_model.")
    seconds = math.inf if time_limit is None else time_limit
    if isinstance(seconds, bool) or not isinstance(seconds, Real) or not seconds >= 0:
        raise ScenarioError(f"time_limit must be a number of seconds from 0, not {time_limit!r}.")
    backend = backend_for(ipopt)
    with LOCK:
        reading = Reading(model)
        if reading.is_unedited and not reading.scenario.beyond_closed_forms():
            solution = solve(reading.scenario, ipopt=ipopt)
            write_back(reading, solution, limit_duals(solution))
            return solution
        return solve_as_written(reading, backend, float(seconds))
