"""``solve_model``: solve a model that the user has edited."""

import pyomo.environ as pyo

from fillopt.models.errors import ScenarioError
from fillopt.models.scenario import Scenario
from fillopt.solvers.conflicts import check_capacity
from fillopt.solvers.edited.edits import read_edits
from fillopt.solvers.edited.multistart import EditedSearch
from fillopt.solvers.edited.write_back import write_back
from fillopt.solvers.minlp.enumeration import LOCK
from fillopt.solvers.solution import Solution
from fillopt.solvers.solve import IpoptChoice, backend_for, solve


def solve_model(model: pyo.ConcreteModel, *, ipopt: IpoptChoice = None) -> Solution:
    """Solve a model from :func:`build_model` with whatever has been added to it or changed.

    Constraints, cost terms and continuous variables may be added, and parameters, bounds and
    fixed values changed. Added integer variables are enumerated, up to 64 combinations. The
    status is "optimal" only where the lower bound still holds and meets the cost.

    The model is left holding the solution. Continuous production has no finite run, so it is
    held as a run of ten million orders.

    Args:
        model: the edited model, in the scenario's units.
        ipopt: as for :func:`solve`.

    Raises:
        ScenarioError: the model holds something that cannot be solved; it is named.
        InfeasibleError: no feasible plan exists, or none was found (the message says which).
        SolverError: the solver gave no usable plan.
    """
    if not isinstance(getattr(model, "scenario", None), Scenario):
        raise ScenarioError("solve_model needs a model made by fillopt.build_model.")
    backend = backend_for(ipopt)
    with LOCK:
        copy = model.clone()
        edits = read_edits(copy)
        check_capacity(edits.scenario)
        if edits.only_parameters:
            solution = solve(edits.scenario, ipopt=ipopt)
        else:
            solution = EditedSearch(copy, edits, backend).solution()
        write_back(model, solution)
    return solution
