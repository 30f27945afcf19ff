"""The paper's model by the paper's plan: list the policies that Results 2 and 4 allow, give each to
Ipopt, and keep the cheapest.

The Results hold for one fill target, so they are applied over every target that can still win. The
lower bound finds those targets and certifies the answer. It does not choose the policy.
"""

import math

from fillopt.models.fields import Range
from fillopt.models.input.scenario import Scenario
from fillopt.models.plan import Plan, Policy
from fillopt.solvers.analytic import closed_form
from fillopt.solvers.bounds.search import Proof, cheaper, narrow_means
from fillopt.solvers.minlp.policy_solver import PolicySolver
from fillopt.solvers.results.minlp_trace import Brackets, Narrowing
from fillopt.tolerances import GAP

MOST_CANDIDATES = 200


def enumerate_policies(
    solver: PolicySolver, means: Range, best: Plan | None, log: list[Narrowing] | None
) -> tuple[Proof, Brackets | None]:
    """The cheapest of ``best`` and the batch plans with μ in ``means``."""
    # 1. Narrow μ. If no target is left, continuous production cannot be beaten.
    narrowed = narrow_means(solver.scenario, means, best, log)
    if not narrowed.intervals:
        return Proof(best, narrowed.lower_bound), None

    # 2. Results 2 and 4 bracket the best n and the best m there.
    targets = [mean for interval in narrowed.intervals for mean in interval]
    n_range = _union([closed_form.bounds_on_n(solver.scenario, mean) for mean in targets])
    m_range = _union([closed_form.bounds_on_m(solver.scenario, mean) for mean in targets])
    count = _count(n_range, m_range)
    if count <= MOST_CANDIDATES:
        candidates = policies_within(n_range, m_range)
    else:  # only here does the bound pick, and its certificate then rules out the rest
        near = (Policy.from_rank(narrowed.policy.rank + step) for step in (0, -1, 1))
        candidates = [policy for policy in near if allows(n_range, m_range, policy)]

    # 3. Ipopt finds the best μ and q for each.
    for policy in candidates:
        best = cheaper(best, solver.batch(policy, narrowed.mean, means))

    # 4. One policy can have two minima. If the bound is not met, hold Ipopt to the narrowed μ.
    for low, high in narrowed.intervals:
        for policy in candidates:
            if best is None or best.total_cost * (1 - 3 * GAP) > narrowed.lower_bound:
                best = cheaper(best, solver.batch(policy, (low + high) / 2, (low, high)))

    brackets = Brackets.of((min(targets), max(targets)), n_range, m_range, count, len(candidates))
    return Proof(best, narrowed.lower_bound), brackets


def allows(n_range: Range, m_range: Range, policy: Policy) -> bool:
    """Whether a policy is in the paper's set N or M. A bracket that ends below 1 stands for 1."""
    (n_low, n_high), (m_low, m_high) = n_range, m_range
    in_n = policy.m == 1 and n_low <= policy.n <= max(n_high, 1)
    return in_n or (policy.n == 1 and m_low <= policy.m <= max(m_high, 1))


def policies_within(n_range: Range, m_range: Range) -> list[Policy]:
    case_a = [Policy(n, 1) for n in reversed(_whole_numbers(n_range))]
    return list(dict.fromkeys(case_a + [Policy(1, m) for m in _whole_numbers(m_range)]))


def holds_at(scenario: Scenario, mean: float, policy: Policy) -> bool:
    """Whether Results 2 and 4 allow this policy at this fill target."""
    return allows(
        closed_form.bounds_on_n(scenario, mean), closed_form.bounds_on_m(scenario, mean), policy
    )


def _union(ranges: list[Range]) -> Range:
    return min(low for low, _ in ranges), max(high for _, high in ranges)


def _whole_numbers(bracket: Range) -> range:
    low, high = bracket
    return range(max(math.ceil(low), 1), max(math.floor(high), 1) + 1)


def _count(n_range: Range, m_range: Range) -> float:
    if max(*n_range, *m_range) > 1e18:
        return math.inf
    ns, ms = _whole_numbers(n_range), _whole_numbers(m_range)
    return len(ns) + len(ms) - (1 in ns and 1 in ms)
