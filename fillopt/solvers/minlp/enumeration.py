"""Method ``minlp``: enumerate the policies that can still win, and give each to Ipopt."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from fillopt.models.fill import continuous_mean
from fillopt.models.formulation.core import build_model
from fillopt.models.limits import batch_mean_range, binding_limits, continuous_allowed, plan_bounds
from fillopt.models.plan import Plan, Policy
from fillopt.models.scenario import Scenario
from fillopt.models.schema import Discount
from fillopt.models.tiers import Tier, tier_of, tiers
from fillopt.solvers.analytic.closed_form import bracket_policies
from fillopt.solvers.minlp.ipopt.base import LOCK, Backend
from fillopt.solvers.minlp.scaled_model import Answer, ScaledModel, Setup
from fillopt.solvers.minlp.settle import settle_batch, settle_continuous
from fillopt.solvers.proof.bounds import continuous_bounds, interval_bound, tail_bound
from fillopt.solvers.proof.branch_and_bound import (
    GAP,
    KnownBounds,
    Lead,
    Proof,
    beyond_ridge,
    branch_and_bound,
    cheaper,
)
from fillopt.solvers.solution import Subproblem

_KEPT_MODELS = 128
_BRACKET_REACH = 3
_MOST_SOLVES = 24  # then stop following neighbours that win by less than the search's gap
_SAME_COST = 1e-6
_PADDING = 1e-3  # in z: the model's rows, not the variable's bounds, should stop Ipopt
# Below this σ/L, or this cap on 1 − p, a row cannot tell one z from the next, so bounds hold it.
_FAINT, _FAINT_SCRAP = 1e-5, 2e-6
_models: dict[tuple[object, ...], ScaledModel] = {}


@contextmanager
def enumeration(scenario: Scenario, backend: Backend) -> Iterator["Enumeration"]:
    """Borrow the compiled model that has this scenario's shape."""
    discounted = len(tiers(scenario)) > 1
    limits = scenario.limits
    shape = (scenario.sigma > 0, discounted, *limits.given(), *plan_bounds(scenario))
    shape += (limits.max_finished_stock == 0,)
    with LOCK:
        if shape not in _models:
            # The chosen tier's numbers are parameters, so two tiers stand for any price list.
            two = Discount(kind="all-units", breaks=(1,), prices=(scenario.material_price,))
            like = scenario.model_copy(update={"discount": two if discounted else None})
            _models[shape] = ScaledModel(build_model(like))
            _models[shape].program.close_starts = True
            if len(_models) > _KEPT_MODELS:
                del _models[next(iter(_models))]
        _models[shape].load(scenario)
        yield Enumeration(scenario, _models[shape], backend)


def objective_noise(scenario: Scenario, plan: Plan) -> float:
    """How far the model's cost may be off: a long run multiplies the rounding in λ − D."""
    return 1e-12 * (plan.run_size or 0) * scenario.holding_rate * abs(plan.cost_per_item)


class Enumeration:
    """One scenario's search. ``tried`` records every call to Ipopt, the failures too."""

    def __init__(self, scenario: Scenario, scaled: ScaledModel, backend: Backend) -> None:
        self.scenario, self._scaled, self._backend = scenario, scaled, backend
        self._means = self._allowed = batch_mean_range(scenario)
        self._faint = 0 < scenario.sigma < _FAINT * scenario.lower_limit
        self._faint |= 1 - (scenario.limits.min_conforming_rate or 0) < _FAINT_SCRAP
        self.tried: list[Subproblem] = []
        self.bounds: KnownBounds = {}

    def optimum(self) -> Proof:
        """The best plan, continuous or batch, with its lower bound."""
        best, floor = None, math.inf
        mean = continuous_allowed(self.scenario)
        for bound, tier, order in continuous_bounds(self.scenario, mean) if mean else ():
            floor = min(floor, bound)
            if mean and (best is None or bound < best.total_cost * (1 - GAP)):
                best = cheaper(best, self._continuous(mean, tier, order))
        best, bound = branch_and_bound(self.scenario, self._means, self._follow, best, self.bounds)
        return Proof(self._with_neighbours(best), min(bound, floor))

    def best_batch(self) -> Plan | None:
        """The cheapest local minimum with λ > D."""
        means = self._means and beyond_ridge(self.scenario, self._means)
        if not means:
            return None
        self._means = means
        best = self._with_neighbours(branch_and_bound(self.scenario, means, self._follow).plan)
        self._means = self._allowed
        return best

    def multiplier(self, plan: Plan, limit: str) -> float | None:
        """Ipopt's multiplier on a limit's row, solving from ``plan``, in money per unit time."""
        tier = tier_of(self.scenario, plan.order_quantity)
        if plan.policy is None:
            setup = self._setup(tier, None, plan.mean, plan.order_quantity, (plan.mean,) * 2)
        elif self._means and not self._faint:
            setup = self._setup(tier, plan.policy, plan.mean, plan.order_quantity, self._means)
        else:
            return None
        answer = self._scaled.solve(setup, self._backend)
        if not abs(answer.cost - plan.total_cost) <= 100 * _SAME_COST * plan.total_cost:
            return None  # it failed, or went to another minimum
        if plan.policy and self._means:
            end = settle_batch(
                self.scenario, self._means, tier, plan.policy, answer.mean, answer.order
            )
            if end and limit not in binding_limits(self.scenario, vars(end)):
                return 0.0  # what Ipopt reports for a slack row is only its barrier term
        return answer.multipliers[f"limits[{limit}]"]

    def _continuous(self, mean: float, tier: Tier, order: float) -> Plan | None:
        answer = self._scaled.solve(
            self._setup(tier, None, mean, order, (mean, mean)), self._backend
        )
        plan = (
            settle_continuous(self.scenario, tier, mean, answer.order) if answer.success else None
        )
        return self._record(None, tier, answer, plan)

    def _follow(self, lead: Lead) -> Plan | None:
        """Solve over every μ. If that fails or ends at the other minimum, stay in the interval."""
        assert self._means is not None
        centre = (lead.low + lead.high) / 2
        promised = interval_bound(self.scenario, lead.tier, centre, centre).cost
        best = None
        for means in (self._means, (lead.low, lead.high), (centre, centre)):
            best = cheaper(best, self._batch(lead.tier, lead.policy, centre, lead.order, means))
            if best and best.total_cost <= promised * (1 + GAP / 10):
                break
        return best

    def _with_neighbours(self, best: Plan | None) -> Plan | None:
        """Solve what Results 2 and 4 allow at the winning μ; under limits, the next policies."""
        if best is None or best.policy is None or self._means is None:
            return best
        scenario, centre = self.scenario, best
        tier = tier_of(scenario, best.order_quantity)
        middle = interval_bound(scenario, tier, best.mean, best.mean).policy
        if scenario.extended:
            near = [Policy.from_rank(middle.rank + step) for step in (0, -1, 1)]
        else:
            near = bracket_policies(scenario, best.mean, middle, _BRACKET_REACH)
        done = {(row.policy, row.price_tier) for row in self.tried}
        for policy in (policy for policy in near if (policy, tier.number) not in done):
            start = settle_batch(
                scenario, self._means, tier, policy, centre.mean, centre.order_quantity
            )
            if start:
                plan = self._batch(tier, policy, start.mean, start.order_quantity, self._means)
                best = cheaper(best, plan)
        again = best is not centre and len(self.tried) < _MOST_SOLVES
        return self._with_neighbours(best) if again else best

    def _batch(
        self, tier: Tier, policy: Policy, mean: float, order: float, means: tuple[float, float]
    ) -> Plan | None:
        assert self._means is not None
        answer = self._scaled.solve(self._setup(tier, policy, mean, order, means), self._backend)
        plan = None
        if answer.success:
            plan = settle_batch(self.scenario, self._means, tier, policy, answer.mean, answer.order)
        return self._record(policy, tier, answer, plan)

    def _setup(
        self,
        tier: Tier,
        policy: Policy | None,
        mean: float,
        order: float,
        means: tuple[float, float],
    ) -> Setup:
        scenario = self.scenario
        floor = continuous_mean(scenario) or scenario.lower_limit
        z, z_floor, low, high = (
            (value - scenario.lower_limit) / (scenario.sigma or scenario.lower_limit)
            for value in (mean, floor, *means)
        )
        if self._allowed and policy and not self._faint:
            if means[0] == self._allowed[0] < means[1]:
                low = max(z_floor, low - _PADDING * max(1, low))
            if means[1] == self._allowed[1] > means[0]:
                high += _PADDING * max(1, high)
        lots = scenario.demand_rate * scenario.order_cost * mean / order
        lots += scenario.holding_rate * tier.price * order
        setup = Setup(tier, z, (low, high), order, tail_bound(scenario, tier, mean) + lots)
        if policy is None:
            return replace(setup, continuous=True)
        runs = scenario.demand_rate * scenario.setup_cost * mean * policy.n / (order * policy.m)
        return replace(setup, n=(policy.n,) * 2, m=(policy.m,) * 2, cost=setup.cost + runs)

    def _record(
        self, policy: Policy | None, tier: Tier, answer: Answer, plan: Plan | None
    ) -> Plan | None:
        """Log a solve. Its plan counts only if exact pricing confirms the model's objective."""
        status = answer.status
        if answer.success and plan is None:
            status += ", but its answer breaks a limit"
        elif plan and plan.price_tier == tier.number:
            noise = objective_noise(self.scenario, plan)
            if not abs(answer.cost - plan.total_cost) <= _SAME_COST * plan.total_cost + noise:
                status += f", but its objective {answer.cost:.10g} is not its plan's cost"
                plan = None
        self.tried.append(Subproblem.of(policy, tier.number, status, plan))
        return plan
