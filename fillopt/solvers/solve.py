"""``solve``: run a method, check its answer and explain it."""

import math
import os
from functools import partial
from typing import TYPE_CHECKING, Any

from fillopt.models.errors import InfeasibleError, ScenarioError, SolverError
from fillopt.models.keys import nearest
from fillopt.models.limits import binding_limits
from fillopt.models.plan import Plan, policy_label
from fillopt.models.pricing import with_details
from fillopt.models.scenario import Scenario, check_scenario
from fillopt.models.schema import LIMITS
from fillopt.solvers.analytic.optimum import best_batch_analytic, solve_analytic
from fillopt.solvers.analytic.paper import solve_paper
from fillopt.solvers.conflicts import check_capacity, smallest_conflict
from fillopt.solvers.explain import plan_warnings, ruled_out_warning, shadow_price
from fillopt.solvers.proof.branch_and_bound import PROVEN, Proof
from fillopt.solvers.solution import CrossCheck, Solution, Subproblem

if TYPE_CHECKING:
    from fillopt.solvers.minlp.ipopt.base import Backend

METHODS = ("minlp", "analytic", "paper")
_PROOF_SECONDS = 60.0
_NOISE = 1e-8  # of the cost
IpoptChoice = str | os.PathLike[str] | None


def solve(scenario: Scenario, method: str = "minlp", *, ipopt: IpoptChoice = None) -> Solution:
    """The μ, q and ordering policy that minimise equations (1) and (2), the cost per unit time.

    Args:
        scenario: the line to plan.
        method: "minlp" (Pyomo and Ipopt, cross-checked), "analytic" (closed forms) or "paper"
            (Section 4 as published, which can stop at a local optimum).
        ipopt: for "minlp": an Ipopt executable, or "auto" to look for one. None uses the built-in.

    Raises:
        ScenarioError: bad input.
        InfeasibleError: no plan meets demand and the limits.
        SolverError: the solver gave no usable plan.
    """
    check_method(method, ipopt)
    check_scenario(scenario)
    check_capacity(scenario)
    if beyond := scenario.beyond_closed_forms():
        if method != "minlp":
            raise ScenarioError(
                f'method "{method}" does not cover {", ".join(beyond)}. Use method "minlp".'
            )
        return _with_what_ifs(general_solution(scenario, ipopt))
    if method == "paper":
        plan = solve_paper(scenario)
        return solution_from(scenario, plan, None, method="paper")
    if method == "analytic":
        return _with_what_ifs(analytic_solution(scenario))
    return _with_what_ifs(_minlp_solution(scenario, backend_for(ipopt)))


def quickest_method(scenario: Scenario) -> str:
    return "minlp" if scenario.beyond_closed_forms() else "analytic"


def quick_solution(scenario: Scenario, seconds: float | None = _PROOF_SECONDS) -> Solution:
    """The optimum by the quickest route that covers it, with no prices and no what-ifs.

    ``seconds`` is for the general prover: 0 skips it, and None the wider search as well.
    """
    check_capacity(scenario)
    if scenario.beyond_closed_forms():
        return general_solution(scenario, None, seconds, priced=False)
    return analytic_solution(scenario, explained=False)


def best_plan(scenario: Scenario, roughly: bool = False) -> Plan | None:
    """The best plan found without waiting for a proof, or None if there is none."""
    try:
        solution = quick_solution(scenario, None if roughly else 0.0)
    except (InfeasibleError, SolverError):
        return None
    return Plan(**{key: vars(solution)[key] for key in Plan.__dataclass_fields__})


def general_solution(
    scenario: Scenario,
    ipopt: IpoptChoice,
    seconds: float | None = _PROOF_SECONDS,
    priced: bool = True,
) -> Solution:
    """Method ``minlp`` where the closed forms do not reach: Ipopt and the general prover."""
    from fillopt.solvers.edited.as_written import solve_scenario

    return solve_scenario(scenario, backend_for(ipopt), seconds, priced)


def _with_what_ifs(solution: Solution) -> Solution:
    scenario = solution.scenario
    for extension in scenario.extensions:
        for name, changes in extension.what_if(scenario, solution).items():
            other = best_plan(scenario.unchecked(**changes), roughly=True)
            solution.details[extension.name][name] = (
                other and solution.total_cost - other.total_cost
            )
    return solution


class _Unchosen(str):
    """A default that is "analytic" wherever that covers a scenario, and otherwise "minlp"."""


ROW_BY_ROW = _Unchosen("analytic")


def chosen_method(method: str) -> str | None:
    return None if method is ROW_BY_ROW else method


def check_method(method: str, ipopt: IpoptChoice = None) -> None:
    if method not in METHODS:
        guess = nearest(str(method), METHODS)
        advice = f'Did you mean "{guess}"?' if guess else f"The methods are {', '.join(METHODS)}."
        raise ScenarioError(f'unknown method "{method}". {advice}')
    if ipopt is not None and method != "minlp":
        raise ScenarioError(
            f'method "{method}" does not use Ipopt; leave out ipopt or use "minlp".'
        )


def backend_for(ipopt: IpoptChoice) -> "Backend":
    """Imported here, so that the closed forms load neither Pyomo nor CasADi."""
    if ipopt is None:
        from fillopt.solvers.minlp.ipopt.in_process import InProcessIpopt

        return InProcessIpopt()
    from fillopt.solvers.minlp.ipopt.executable import ExecutableIpopt

    return ExecutableIpopt(ipopt)


def analytic_solution(scenario: Scenario, explained: bool = True) -> Solution:
    """Method ``analytic``. Tables of many rows leave out ``best_batch`` and the shadow prices."""
    proof = solve_analytic(scenario)
    plan = _found(scenario, proof, [])
    extras: dict[str, Any] = {}
    if explained:
        binding = _priced_limits(scenario, plan)
        extras["shadow_prices"] = {key: shadow_price(scenario, plan, key) for key in binding}
        extras["best_batch"] = None if plan.policy else best_batch_analytic(scenario)
    return solution_from(scenario, plan, proof.lower_bound, method="analytic", **extras)


def _minlp_solution(scenario: Scenario, backend: "Backend") -> Solution:
    from fillopt.solvers.minlp.optimum import solve_minlp
    from fillopt.solvers.minlp.policy_solver import policy_solver

    def multiplier(plan: Plan, key: str, eased: Scenario) -> float | None:
        with policy_solver(eased, backend) as solver:
            return solver.multiplier(plan, key)

    with policy_solver(scenario, backend) as solver:
        proof, best_batch, brackets = solve_minlp(solver)
    plan = _found(scenario, proof, solver.tried)
    check = CrossCheck.of(plan.total_cost, solve_analytic(scenario).plan)
    notes = failure_warning(solver.tried)
    bound: float | None = proof.lower_bound
    if not check.agrees:
        notes.append(f"The closed-form route disagrees: it found a cost of {check.analytic_cost}.")
        if (check.analytic_cost or math.inf) < proof.lower_bound:
            bound = None
    return solution_from(
        scenario,
        plan,
        bound,
        notes,
        proven=check.agrees,
        method="minlp",
        best_batch=best_batch,
        cross_check=check,
        subproblems=solver.tried,
        brackets=brackets,
        shadow_prices={
            key: shadow_price(scenario, plan, key, partial(multiplier, plan, key))
            for key in _priced_limits(scenario, plan)
        },
    )


def _priced_limits(scenario: Scenario, plan: Plan) -> list[str]:
    """The binding limits that are the user's to ease, which the label's rules are not."""
    return [key for key in binding_limits(scenario, vars(plan)) if key in LIMITS]


def failure_warning(tried: list[Subproblem]) -> list[str]:
    """A sentence on the policies that Ipopt never solved, if there are any."""
    solved = {(row.policy, row.price_tier) for row in tried if row.total_cost is not None}
    failed = {row.policy: row.status for row in tried if (row.policy, row.price_tier) not in solved}
    listed = [f"{policy_label(policy)} ({status})" for policy, status in failed.items()]
    more = f" and {len(listed) - 3} more" if len(listed) > 3 else ""
    return [f"Ipopt gave no plan for {', '.join(listed[:3])}{more}."] if listed else []


def _found(scenario: Scenario, proof: Proof, tried: list[Subproblem]) -> Plan:
    if proof.plan is not None:
        return proof.plan
    if proof.lower_bound == math.inf:
        raise smallest_conflict(scenario)
    raise SolverError(
        "".join(failure_warning(tried))
        or "the limits leave so little room that no plan was found. Ease one of them a little."
    )


def solution_from(
    scenario: Scenario,
    plan: Plan,
    lower_bound: float | None,
    notes: list[str] | None = None,
    proven: bool = True,
    edited: bool = False,
    **fields: Any,
) -> Solution:
    """A plan with its status, binding limits and warnings."""
    plan = with_details(scenario, plan)
    warnings = plan_warnings(scenario, plan)
    closed = False
    if lower_bound is not None and lower_bound > plan.total_cost + _NOISE * abs(plan.total_cost):
        warnings.append("The lower bound came out above this plan's cost, and was thrown out.")
        lower_bound = None
    if lower_bound is not None:
        lower_bound = min(lower_bound, plan.total_cost)
        closed = plan.total_cost - lower_bound <= PROVEN * abs(plan.total_cost)
    if not edited:
        warnings += ruled_out_warning(scenario, plan)
    fields.setdefault("binding", binding_limits(scenario, vars(plan)))
    return Solution(
        **vars(plan),
        **fields,
        status="optimal" if closed and proven else "feasible",
        lower_bound=lower_bound,
        warnings=warnings + (notes or []),
        scenario=scenario,
    )
