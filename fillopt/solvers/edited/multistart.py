"""Try every tier, regime and value of the user's integers, and keep the cheapest plan."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import Any

from fillopt.models.errors import InfeasibleError, ScenarioError, SolverError
from fillopt.models.fill import continuous_mean, spare_share, z_for_scrap
from fillopt.models.formulation.core import typical_sizes
from fillopt.models.limits import (
    ROUNDING,
    batch_mean_range,
    open_tiers,
    order_range,
)
from fillopt.models.plan import Plan
from fillopt.models.scenario import Scenario
from fillopt.models.tiers import Tier
from fillopt.solvers.analytic.optimum import solve_analytic
from fillopt.solvers.conflicts import smallest_conflict
from fillopt.solvers.edited.confirm import Candidate, confirm
from fillopt.solvers.edited.edits import Edits
from fillopt.solvers.edited.relaxation import PolicySearch, Trial
from fillopt.solvers.edited.variables import combinations, extra_starts
from fillopt.solvers.minlp.enumeration import enumeration, objective_noise
from fillopt.solvers.minlp.ipopt.base import Backend
from fillopt.solvers.minlp.scaled_model import ScaledModel, Setup
from fillopt.solvers.proof.branch_and_bound import GAP, Proof
from fillopt.solvers.solution import CrossCheck, Solution, Subproblem
from fillopt.solvers.solve import solution_from

_STARTS = (0.0, 0.4, 1.2, 3.0)  # in z, above the lowest that meets demand
_NO_PROOF = (
    "The edits are outside what the lower bound covers, so this is the best plan found by local "
    "solves from several starts, and is not proven optimal."
)


class EditedSearch:
    """The search of one edited model, a private copy of which it takes over."""

    def __init__(self, model: Any, edits: Edits, backend: Backend) -> None:
        self._edits, self._backend = edits, backend
        self._scenario = _folded(edits)
        self._tried: list[Subproblem] = []
        self._failures: list[str] = []
        self._best: Candidate | None = None
        self._free_sigma = "sigma" in edits.extras
        extras = [model.find_component(name) for name in edits.extras]
        integers = [model.find_component(name) for name in edits.integers]
        self._extra_starts = extra_starts(extras)
        self._combinations = combinations(integers)
        self._scaled = ScaledModel(model, extras, integers, edits.names)

    def solution(self) -> Solution:
        edits = self._edits
        proof = self._relaxed_optimum()
        bound = None if edits.extra_cost is None else proof.lower_bound + edits.extra_cost
        for values in self._combinations:
            self._scaled.set_integers(values)
            for tier in self._tiers(proof.plan):
                if not self._proven(bound):
                    self._search(tier, values, proof.plan, bound)
        if self._best is None:
            raise self._nothing_found()

        plan, scenario, variables, binding = self._best
        check = None
        if self._proven(bound) and edits.extra_cost is not None:
            check = CrossCheck.of(plan.total_cost - edits.extra_cost, solve_analytic(scenario).plan)
        solution = solution_from(
            edits.scenario.replace(sigma=scenario.sigma),
            plan,
            bound,
            proven=check is None or check.agrees,
            method="minlp",
            cross_check=check,
            subproblems=self._tried,
            binding=binding,
            variables=variables,
        )
        if solution.status != "optimal":
            solution.warnings.append(_NO_PROOF)
            if any("diverg" in status.lower() for status in self._failures):
                solution.warnings.append("Ipopt diverged from some starts. Is the cost bounded?")
        return solution

    def _relaxed_optimum(self) -> Proof:
        """The optimum without the edits that are not limits: a start, and perhaps a bound."""
        with enumeration(self._scenario, self._backend) as search:
            proof = search.optimum()
        if proof.plan is None and proof.lower_bound == math.inf and not self._free_sigma:
            raise smallest_conflict(self._scenario)
        return proof

    def _proven(self, bound: float | None) -> bool:
        cost = self._best.plan.total_cost if self._best else math.inf
        return bound is not None and cost - bound <= 100 * GAP * abs(bound)

    def _tiers(self, hint: Plan | None) -> list[Tier]:
        allowed = [tier for tier in open_tiers(self._scenario) if tier.number in self._edits.tiers]
        return sorted(allowed, key=lambda tier: abs(tier.number - (hint.price_tier if hint else 0)))

    def _search(
        self, tier: Tier, integers: tuple[int, ...], hint: Plan | None, bound: float | None
    ) -> None:
        edits, starts = self._edits, list(self._starts(tier, hint))
        trials: list[Trial] = []
        if self._can_run_nonstop() and edits.n[0] == 1 and edits.m[1] == math.inf:
            trials += self._continuous(starts)
        self._consider(trials, tier, integers)
        if self._proven(bound) or (edits.n[0] > 1 and edits.m[0] > 1):
            return
        search = PolicySearch(self._scaled, self._backend, edits.n, edits.m)
        seed = (hint.policy, starts[0]) if hint and hint.policy else None
        search.run(starts, seed)
        if self._can_run_nonstop() and not any(answer.success for _, answer in trials):
            search.longest_run(starts[0])
        self._failures += search.failures
        self._consider(search.trials, tier, integers)

    def _starts(self, tier: Tier, hint: Plan | None) -> Iterator[Setup]:
        scenario = self._scenario
        mean, run_size, cost = typical_sizes(scenario)
        floor = z_for_scrap(spare_share(scenario)) if scenario.sigma else 0.0
        spread = scenario.sigma or scenario.lower_limit
        means = batch_mean_range(scenario)
        base = floor
        if means and not self._free_sigma:
            base = max(floor, (means[0] - scenario.lower_limit) / spread)
        least, most = order_range(scenario, tier)
        order = min(max(hint.order_quantity if hint else mean * run_size, least), most)
        places = [base + step for step in _STARTS]
        if hint:
            places.insert(0, max(floor, (hint.mean - scenario.lower_limit) / spread))
        for extras, z in product(self._extra_starts, places):
            yield Setup(
                tier, z, (floor, math.inf), order, hint.total_cost if hint else cost, extras=extras
            )

    def _can_run_nonstop(self) -> bool:
        return continuous_mean(self._scenario) is not None

    def _continuous(self, starts: list[Setup]) -> Iterator[Trial]:
        scenario = self._scenario
        floor = starts[0].z_range[0]
        z_range = (floor, floor if scenario.sigma else math.inf)
        for extras in self._extra_starts:
            setup = replace(starts[0], z_range=z_range, continuous=True, extras=extras)
            yield None, self._scaled.solve(setup, self._backend)

    def _consider(self, trials: list[Trial], tier: Tier, integers: tuple[int, ...]) -> None:
        for policy, answer in trials:
            found = None
            if answer.success:
                found = confirm(
                    self._scaled, self._edits, self._scenario, tier, (policy, answer), integers
                )
            status = answer.status
            if answer.success and found is None:
                status += ", but its answer breaks a constraint"
            self._tried.append(Subproblem.of(policy, tier.number, status, found and found.plan))
            if found is None:
                self._failures.append(status)
            elif self._best is None or self._surely_cheaper(found.plan, self._best.plan):
                self._best = found

    def _surely_cheaper(self, plan: Plan, best: Plan) -> bool:
        """So that a run of millions of orders does not beat continuous production by rounding."""
        new, old = (p.total_cost + objective_noise(self._scenario, p) for p in (plan, best))
        return new < old - ROUNDING * abs(old)

    def _nothing_found(self) -> Exception:
        hopeless = [s for s in self._failures if "infeasib" in s.lower() or "ruled out" in s]
        own = ", ".join(sorted(self._edits.names)) or "the bounds on the variables"
        if self._failures and 2 * len(hopeless) < len(self._failures):
            common = max(set(self._failures), key=self._failures.count)
            return SolverError(f"Ipopt solved no subproblem ({common}). Look at: {own}.")
        return InfeasibleError(
            f"no feasible plan was found from any start, which suggests but does not prove that "
            f"there is none. Look at: {own}."
        )


def _folded(edits: Edits) -> Scenario:
    try:
        return edits.scenario.replace(**edits.folded)
    except ScenarioError as error:
        raise InfeasibleError(f"the model's constraints leave no plan: {error}") from None
