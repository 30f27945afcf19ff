"""Method ``minlp``: continuous production, then the batch policies, each solved by Ipopt."""

import math
from typing import NamedTuple

from fillopt.models.plan import Plan
from fillopt.models.pricing.fill import continuous_mean
from fillopt.models.pricing.limits import mean_floor
from fillopt.solvers.bounds.interval import continuous_bounds
from fillopt.solvers.bounds.search import Proof, beyond_ridge, cheaper
from fillopt.solvers.minlp.enumeration import enumerate_policies
from fillopt.solvers.minlp.leads import follow_leads
from fillopt.solvers.minlp.policy_solver import PolicySolver
from fillopt.solvers.results.solution import Brackets
from fillopt.tolerances import GAP


class MinlpResult(NamedTuple):
    """``brackets`` are those of the best plan, or of ``best_batch`` if the line never stops."""

    proof: Proof
    best_batch: Plan | None = None
    brackets: Brackets | None = None


def solve_minlp(solver: PolicySolver) -> MinlpResult:
    continuous = _best_continuous(solver)
    if solver.means is None:
        return MinlpResult(continuous)
    batch, brackets = _best_batch(solver, solver.means, continuous.plan)
    proof = Proof(batch.plan, min(batch.lower_bound, continuous.lower_bound))
    beyond = proof.plan and not proof.plan.policy and beyond_ridge(solver.scenario, solver.means)
    if not beyond:
        return MinlpResult(proof, None, brackets)
    local, brackets = _best_batch(solver, beyond, None)  # the cheapest local minimum with λ > D
    return MinlpResult(proof, local.plan, brackets)


def _best_continuous(solver: PolicySolver) -> Proof:
    """The model's own rows say whether it is allowed."""
    scenario, best, floor = solver.scenario, None, math.inf
    mean = continuous_mean(scenario)
    if mean is not None and scenario.spread == 0:  # D = r, so yield equals demand at every μ
        mean = max(mean, mean_floor(scenario))
    if mean is None or not solver.allows_continuous(mean):
        return Proof(None, floor)
    for bound, tier, order in continuous_bounds(scenario, mean):
        floor = min(floor, bound)
        if best is None or bound < best.total_cost * (1 - GAP):
            best = cheaper(
                best, solver.continuous(mean, tier, order if scenario.extended else None)
            )
    return Proof(best, floor)


def _best_batch(
    solver: PolicySolver, means: tuple[float, float], best: Plan | None
) -> tuple[Proof, Brackets | None]:
    if solver.scenario.extended:
        return follow_leads(solver, means, best), None
    return enumerate_policies(solver, means, best)
