"""Method ``paper``: the algorithm of the paper's Section 4, as published."""

import math
from collections.abc import Iterable

from fillopt.models.errors import ScenarioError, SolverError
from fillopt.models.limits import batch_mean_range
from fillopt.models.plan import Plan, Policy
from fillopt.models.scenario import Scenario
from fillopt.models.schema import LIMITS
from fillopt.models.tiers import tiers
from fillopt.solvers.analytic.closed_form import bounds_on_m, bounds_on_n
from fillopt.solvers.analytic.curve import Point, free_policy, policy_point
from fillopt.solvers.analytic.golden import golden_section

_WIDEST_BRACKET = 64
_TOLERANCE = 1e-7  # of σ; the paper does not state its own


def solve_paper(scenario: Scenario) -> Plan:
    """Golden-section search on [max(L, μ₀), L + 4σ] over the cost of steps 1 to 3."""
    refuse_extensions(scenario)
    low, _ = batch_mean_range(scenario) or (math.inf, math.inf)
    high = scenario.lower_limit + 4 * scenario.sigma
    if low > high:
        raise SolverError(
            f"the published search ends at L + 4σ = {high:.8g}, but demand needs a mean of at "
            f'least {low:.8g}. Use method "minlp" or "analytic".'
        )
    width = _TOLERANCE * scenario.sigma
    mean = golden_section(lambda mean: _steps(scenario, mean).cost, low, high, width)
    return _steps(scenario, mean).priced(scenario)


def refuse_extensions(scenario: Scenario, varied: Iterable[str] = ()) -> None:
    """Refuse a scenario that has, or will be given, a limit or a discount."""
    given = [key for key in LIMITS if key in (*scenario.limits.given(), *varied)]
    given += ["a discount"] if scenario.discount else []
    given += ["a label"] if scenario.label else []
    if given:
        raise ScenarioError(
            f'method "paper" covers neither limits nor discounts, and this scenario has '
            f'{", ".join(given)}. Use method "minlp" or "analytic".'
        )


def _steps(scenario: Scenario, mean: float) -> Point:
    """Steps 1 to 3: price every policy within Results 2 and 4, and keep the cheapest."""
    policies = []
    for case, (low, high) in enumerate((bounds_on_n(scenario, mean), bounds_on_m(scenario, mean))):
        if high < math.inf and high - low <= _WIDEST_BRACKET:
            counts = range(max(1, math.ceil(low)), max(1, math.floor(high)) + 1)
            policies += [Policy(1, k) if case else Policy(k, 1) for k in counts]
        else:  # the same winner, without pricing thousands of policies
            policies.append(free_policy(scenario, mean))
    return min(policy_point(scenario, mean, policy, tiers(scenario)[0]) for policy in policies)
