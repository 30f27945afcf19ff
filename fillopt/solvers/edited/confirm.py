"""Price Ipopt's answer with the exact Φ, and check every constraint at the plan reported."""

import math
from dataclasses import replace
from typing import NamedTuple

import pyomo.environ as pyo

from fillopt.models.limits import (
    batch_mean_range,
    binding_limits,
    continuous_allowed,
)
from fillopt.models.plan import Plan, Policy
from fillopt.models.scenario import Scenario
from fillopt.models.tiers import Tier, tier_of
from fillopt.solvers.edited.edits import Edits
from fillopt.solvers.edited.relaxation import Trial
from fillopt.solvers.minlp.scaled_model import Answer, ScaledModel, Setup
from fillopt.solvers.minlp.settle import settle_batch, settle_continuous


class Candidate(NamedTuple):
    """A plan that keeps to the edited model. ``scenario`` has the σ chosen, if that was free."""

    plan: Plan
    scenario: Scenario
    variables: dict[str, float]
    binding: list[str]


def confirm(
    scaled: ScaledModel,
    edits: Edits,
    scenario: Scenario,
    tier: Tier,
    trial: Trial,
    integers: tuple[int, ...],
) -> Candidate | None:
    """The trial as a candidate, or None if its answer breaks a constraint."""
    policy, answer = trial
    variables = dict(zip(edits.extras + edits.integers, [*answer.extras, *integers], strict=True))
    if "sigma" in variables:
        scenario = scenario.model_copy(update={"sigma": variables["sigma"]})
    for reach in (1e-6, 1e-9, 0.0):  # moving onto a built-in limit may cross one of the user's
        plan = _settle(scenario, tier, policy, answer, reach)
        if plan is None or plan.price_tier not in edits.tiers:
            continue
        z = (plan.mean - scenario.lower_limit) / (scenario.sigma or scenario.lower_limit)
        n, m = policy or (1, 1)
        order, priced_in = plan.order_quantity, tier_of(scenario, plan.order_quantity)
        point = Setup(priced_in, z, (z, z), order, 1.0, (n, n), (m, m), not policy, answer.extras)
        objective, broken, tight = scaled.check(point)
        if broken or not math.isfinite(objective):
            continue
        binding = binding_limits(edits.scenario, vars(plan))
        binding += [name for name in tight if name in edits.names]
        if edits.redefined:  # whatever the objective holds beyond the five terms
            plan = _with_extra(scenario, plan, objective - plan.total_cost)
        elif edits.extra_cost != 0:
            plan = _with_extra(scenario, plan, pyo.value(scaled.model.extra_cost))
        return Candidate(plan, scenario, variables, binding)
    return None


def _with_extra(scenario: Scenario, plan: Plan, extra: float) -> Plan:
    total = plan.total_cost + extra
    costs = plan.costs | {"extra": extra}
    return replace(plan, costs=costs, total_cost=total, cost_per_item=total / scenario.demand_rate)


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
