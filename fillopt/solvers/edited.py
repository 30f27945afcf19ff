"""``solve_model``: solve a model that the user has edited."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

import pyomo.environ as pyo

from fillopt.models.errors import InfeasibleError, ModelError, ScenarioError, SolverError
from fillopt.models.fill import spare_share, z_for_scrap
from fillopt.models.formulation.core import typical_sizes
from fillopt.models.limits import (
    batch_mean_range,
    binding_limits,
    continuous_allowed,
    open_tiers,
    order_range,
)
from fillopt.models.plan import Plan, Policy
from fillopt.models.scenario import Scenario
from fillopt.models.tiers import Tier, tier_of
from fillopt.solvers.analytic import solve_analytic
from fillopt.solvers.conflicts import check_capacity, smallest_conflict
from fillopt.solvers.edits import Edits, read_edits
from fillopt.solvers.ipopt.base import Backend
from fillopt.solvers.minlp import LOCK, enumeration
from fillopt.solvers.relaxation import PolicySearch, Trial
from fillopt.solvers.search import GAP, Proof
from fillopt.solvers.settle import settle_batch, settle_continuous
from fillopt.solvers.solution import CrossCheck, Solution, Subproblem
from fillopt.solvers.solve import IpoptChoice, backend_for, solution_from, solve
from fillopt.solvers.subproblem import Answer, Setup, Subproblems
from fillopt.solvers.write_back import write_back

MAX_COMBINATIONS = 64
_STARTS = (0.0, 0.4, 1.2, 3.0)  # in z, above the lowest that meets demand
_NO_PROOF = (
    "The edits are outside what the lower bound covers, so this is the best plan found by local "
    "solves from several starts, and is not proven optimal."
)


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
        unlimited = (1, math.inf)
        if (
            not edits.names
            and edits.extra_cost == 0
            and edits.n == edits.m == unlimited
            and (
                edits.tiers
                == [tier.number for tier in open_tiers(edits.scenario.replace(limits=None))]
            )
        ):
            solution = solve(edits.scenario, ipopt=ipopt)
        else:
            solution = _EditedSearch(copy, edits, backend).solution()
        write_back(model, solution)
    return solution


class _Candidate(NamedTuple):
    plan: Plan
    scenario: Scenario
    variables: dict[str, float]
    binding: list[str]


class _EditedSearch:
    def __init__(self, model: Any, edits: Edits, backend: Backend) -> None:
        self._edits, self._backend = edits, backend
        self._scenario = _folded(edits)
        self._tried: list[Subproblem] = []
        self._failures: list[str] = []
        self._best: _Candidate | None = None
        self._free_sigma = "sigma" in edits.extras
        extras = [model.find_component(name) for name in edits.extras]
        integers = [model.find_component(name) for name in edits.integers]
        self._extra_bounds = [var.bounds for var in extras]
        self._extra_starts = _extra_starts(extras)
        self._combinations = _combinations(integers)
        self._subproblems = Subproblems(model, extras, integers, edits.names)

    def solution(self) -> Solution:
        edits = self._edits
        proof = self._relaxed_optimum()
        bound = None if edits.extra_cost is None else proof.lower_bound + edits.extra_cost
        for values in self._combinations:
            self._subproblems.set_integers(values)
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
        if edits.n[0] == 1 and edits.m[1] == math.inf:
            trials += self._continuous(starts)
        self._consider(trials, tier, integers)
        if self._proven(bound) or (edits.n[0] > 1 and edits.m[0] > 1):
            return
        search = PolicySearch(self._subproblems, self._backend, edits.n, edits.m)
        seed = (hint.policy, starts[0]) if hint and hint.policy else None
        search.run(starts, seed)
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

    def _continuous(self, starts: list[Setup]) -> Iterator[Trial]:
        scenario = self._scenario
        if (scenario.sigma == 0 and spare_share(scenario) > 0) or spare_share(scenario) > 0.5:
            return
        floor = starts[0].z_range[0]
        z_range = (floor, floor if scenario.sigma else math.inf)
        for extras in self._extra_starts:
            setup = replace(starts[0], z_range=z_range, continuous=True, extras=extras)
            yield None, self._subproblems.solve(setup, self._backend)

    def _consider(self, trials: list[Trial], tier: Tier, integers: tuple[int, ...]) -> None:
        for policy, answer in trials:
            found = self._confirm(policy, answer, tier, integers) if answer.success else None
            status = answer.status
            if answer.success and found is None:
                status += ", but its answer breaks a constraint"
            self._tried.append(Subproblem.of(policy, tier.number, status, found and found.plan))
            if found is None:
                self._failures.append(status)
            elif self._best is None or found.plan.total_cost < self._best.plan.total_cost:
                self._best = found

    def _confirm(
        self, policy: Policy | None, answer: Answer, tier: Tier, integers: tuple[int, ...]
    ) -> _Candidate | None:
        """Price an answer with the exact Φ, and check every constraint at the plan reported."""
        extras = [
            min(max(value, -math.inf if low is None else low), math.inf if high is None else high)
            for value, (low, high) in zip(answer.extras, self._extra_bounds, strict=True)
        ]
        variables = dict(
            zip(self._edits.extras + self._edits.integers, [*extras, *integers], strict=True)
        )
        scenario = self._scenario
        if self._free_sigma:
            scenario = scenario.model_copy(update={"sigma": variables["sigma"]})
        for reach in (1e-6, 1e-9, 0.0):
            plan = _settle(scenario, tier, policy, answer, reach)
            if plan is None:
                continue
            z = (plan.mean - scenario.lower_limit) / (scenario.sigma or scenario.lower_limit)
            n, m = policy or (1, 1)
            priced_in = tier_of(scenario, plan.order_quantity)
            point = Setup(
                priced_in, z, (z, z), plan.order_quantity, 1.0, (n, n), (m, m), not policy, extras
            )
            cost, broken, tight = self._subproblems.check(point)
            if not broken and math.isfinite(cost) and priced_in.number in self._edits.tiers:
                built_in = binding_limits(self._edits.scenario, vars(plan))
                own = [name for name in tight if name in self._edits.names]
                return _Candidate(self._with_extra(plan, cost), scenario, variables, built_in + own)
        return None

    def _with_extra(self, plan: Plan, objective: float) -> Plan:
        """Whatever the objective holds beyond the five terms is the term ``extra``."""
        extra = self._edits.extra_cost
        if extra == 0:
            return plan
        extra = objective - plan.total_cost if extra is None else extra
        total = plan.total_cost + extra
        return replace(
            plan,
            costs=plan.costs | {"extra": extra},
            total_cost=total,
            cost_per_item=total / self._scenario.demand_rate,
        )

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


def _settle(
    scenario: Scenario, tier: Tier, policy: Policy | None, answer: Answer, reach: float
) -> Plan | None:
    if policy is None:
        mean = continuous_allowed(scenario)
        if mean is None:
            return None
        mean = mean if scenario.sigma or answer.mean < mean * (1 + reach) else answer.mean
        return settle_continuous(scenario, tier, mean, answer.order, reach)
    means = batch_mean_range(scenario)
    return means and settle_batch(scenario, means, tier, policy, answer.mean, answer.order, reach)


def _extra_starts(extras: list[Any]) -> list[list[float]]:
    """The variables' own values, then points low and high within their bounds."""

    def start(var: Any, share: float | None) -> float:
        low, high = var.bounds
        if low is not None and high is not None and (share or var.value is None):
            return float(low + (share or 0.5) * (high - low))
        value = 1.0 if var.value is None else var.value
        return float(
            min(max(value, value if low is None else low), math.inf if high is None else high)
        )

    points = [[start(var, share) for var in extras] for share in (None, 0.1, 0.9)]
    return [point for index, point in enumerate(points) if point not in points[:index]]


def _combinations(integers: list[Any]) -> list[tuple[int, ...]]:
    ranges = []
    for var in integers:
        if not var.is_integer() or var.lb is None or var.ub is None:
            raise ModelError(
                f'"{var.name}" is a discrete variable with no finite range of whole numbers. Give '
                "it bounds so that its values can be enumerated, or fix it."
            )
        ranges.append(range(math.ceil(var.lb), math.floor(var.ub) + 1))
    count = math.prod(values.stop - values.start for values in ranges)
    if count > MAX_COMBINATIONS:
        raise ModelError(
            f"the integer variables {', '.join(var.name for var in integers)} have {count:,} "
            f"combinations, and at most {MAX_COMBINATIONS} are enumerated. Narrow or fix some."
        )
    return list(product(*ranges))
