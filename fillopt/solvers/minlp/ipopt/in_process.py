"""The default back end: the Ipopt inside the casadi wheel, compiled once for each program."""

import math
from typing import Any

import casadi

from fillopt.models.errors import SolverError
from fillopt.solvers.minlp.ipopt.base import OPTIONS, Outcome, Program
from fillopt.solvers.minlp.ipopt.translate import Translator

# From a start near the answer these halve the iterations. From a distant one they can stall.
_CLOSE_START = {"mu_init": 1e-9, "bound_mult_init_method": "mu-based", "constr_mult_init_max": 0.0}
# With so few variables, the linear solver's preparations cost more than the solve.
_TINY_SYSTEM = {
    "min_refinement_steps": 0,
    "fast_step_computation": "yes",
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
    "mumps_pivot_order": 0,
}


class InProcessIpopt:
    """Runs Ipopt in this process."""

    def solve(self, program: Program) -> Outcome:
        if "casadi" not in program.compiled:
            program.compiled["casadi"] = _compile(program)
        solver, parameters = program.compiled["casadi"]
        ranges = [(var.value,) * 2 if var.fixed else var.bounds for var in program.variables]
        sides = [(row.lb, row.ub) if row.active else (-1.0, 1.0) for row in program.rows]
        status, result = call_ipopt(
            solver,
            x0=[var.value for var in program.variables],
            p=[item.value for item in parameters] + [float(row.active) for row in program.rows],
            lbx=[-math.inf if low is None else low for low, _ in ranges],
            ubx=[math.inf if high is None else high for _, high in ranges],
            lbg=[-math.inf if low is None else low for low, _ in sides],
            ubg=[math.inf if high is None else high for _, high in sides],
        )
        if status != "Solve_Succeeded":  # casadi's own "success" includes "acceptable"
            return Outcome(False, status)
        for var, value in zip(program.variables, result["x"].elements(), strict=True):
            var.set_value(value, skip_validation=True)
        return Outcome(
            True, status, float(result["f"]), tuple(map(abs, result["lam_g"].elements()))
        )


def call_ipopt(solver: Any, **arguments: Any) -> tuple[str, Any]:
    """Ipopt's status, and CasADi's result or None."""
    try:
        result = solver(**arguments)
    except RuntimeError as error:
        if "KeyboardInterrupt" in str(error):
            raise KeyboardInterrupt from None
        return str(error).splitlines()[-1], None
    status = solver.stats()["return_status"]
    if status == "NonIpopt_Exception_Thrown":  # how CasADi reports a Ctrl-C that it caught
        raise KeyboardInterrupt
    return status, result


def _compile(program: Program) -> tuple[Any, list[Any]]:
    translator = Translator(program.variables)
    objective = translator.translate(program.objective.expr, "the objective")
    switches = casadi.SX.sym("on", len(program.rows))
    rows = [
        casadi.if_else(switches[index], translator.translate(row.body, f'constraint "{name}"'), 0)
        for index, (row, name) in enumerate(zip(program.rows, program.names, strict=True))
    ]
    problem = {
        "x": translator.x,
        "p": casadi.vertcat(*translator.symbols, switches),
        "f": objective,
        "g": casadi.vertcat(*rows),
    }
    options = OPTIONS | (_CLOSE_START | _TINY_SYSTEM if program.close_starts else {})
    return ipopt_for(problem, options), translator.parameters


def ipopt_for(problem: dict[str, Any], options: dict[str, Any]) -> Any:
    settings = {
        "ipopt": options | {"option_file_name": ""},  # or ./ipopt.opt would override them all
        "print_time": False,
        "show_eval_warnings": False,
        "calc_lam_p": False,
        "no_nlp_grad": True,
        "inputs_check": False,
    }
    try:
        return casadi.nlpsol("fillopt", "ipopt", problem, settings)
    except RuntimeError as error:
        raise SolverError(f"the Ipopt in the casadi package could not be loaded: {error}") from None
