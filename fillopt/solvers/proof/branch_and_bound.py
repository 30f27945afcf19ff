"""Branch and bound over price tiers and intervals of μ: the proof behind both global methods."""

import heapq
import math
from collections import Counter
from collections.abc import Callable
from itertools import count
from typing import NamedTuple

from fillopt.models.limits import open_tiers
from fillopt.models.plan import Plan, Policy
from fillopt.models.scenario import Scenario
from fillopt.models.tiers import Tier
from fillopt.solvers.proof.bounds import Relaxed, interval_bound, tail_bound

GAP = 1e-9  # the search stops when no interval can beat the best plan by this share
PROVEN = 1e-6  # a plan this close to the bound is reported as optimal
_ROUNDING_MARGIN = 1e-12
_TIGHT = 1e-5
_MAX_BOXES = 50_000
_MAX_ATTEMPTS = 4
KnownBounds = dict[tuple[int, float, float], Relaxed]  # by tier number and interval


class Lead(NamedTuple):
    """An interval of μ in which this policy and tier may beat the best plan so far."""

    tier: Tier
    policy: Policy
    low: float
    high: float
    order: float


class Proof(NamedTuple):
    """The best plan found, if any, and a cost that no plan in the range searched can beat."""

    plan: Plan | None
    lower_bound: float


def cheaper(first: Plan | None, second: Plan | None) -> Plan | None:
    """The cheaper of two plans, and the first in a tie.

    Callers put continuous production first: a run of 10¹⁵ orders is the same plan in disguise.
    """
    if first is None or second is None:
        return first or second
    margin = _ROUNDING_MARGIN * abs(first.total_cost)
    return second if second.total_cost < first.total_cost - margin else first


def branch_and_bound(
    scenario: Scenario,
    means: tuple[float, float] | None,
    follow: Callable[[Lead], Plan | None],
    best: Plan | None = None,
    known: KnownBounds | None = None,
) -> Proof:
    """Search the batch plans with μ in ``means``, lowest bound first.

    Args:
        follow: finds a feasible plan from a lead. It plays no part in the bound.
        best: a plan to beat.
        known: bounds from an earlier search of this scenario. New ones are added to it.
    """
    heap: list[tuple[float, int, Tier, float, float, Relaxed | None]] = []
    tick = count()
    target = best.total_cost if best else math.inf  # some plan is known to cost this little
    gap, settled = GAP, math.inf
    attempts: Counter[tuple[int, Policy]] = Counter()

    bounds = {} if known is None else known

    def bound_on(tier: Tier, low: float, high: float) -> Relaxed:
        key = tier.number, low, high
        if key not in bounds:
            bounds[key] = interval_bound(scenario, tier, low, high, target)
        return bounds[key]

    def add(tier: Tier, low: float, high: float, inherited: float) -> None:
        relaxed = None
        if high == math.inf:
            bound = tail_bound(scenario, tier, low)
        else:
            relaxed = bound_on(tier, low, high)
            bound = relaxed.cost
        if bound < math.inf:
            heapq.heappush(heap, (max(bound, inherited), next(tick), tier, low, high, relaxed))

    if means:
        for tier in open_tiers(scenario):
            add(tier, *means, 0.0)

    for boxes in range(1, _MAX_BOXES):
        if not heap or heap[0][0] >= target * (1 - gap):
            break
        if boxes % 2000 == 0:  # a very flat curve: accept a wider gap
            gap = min(gap * 4, PROVEN / 20)
        bound, _, tier, low, high, relaxed = heapq.heappop(heap)
        cut = _cut(scenario, low, high)
        sliver = high - low <= 4 * math.ulp(low)
        if relaxed and (sliver or high - low <= _narrow(scenario, low)):
            centre = bound_on(tier, cut, cut)
            found = best.total_cost if best else math.inf
            if centre.cost == math.inf:  # only a thin window of μ is feasible here, if any
                worth_trying = sliver or not attempts[tier.number, relaxed.policy]
                centre = relaxed
            else:
                tight = sliver or centre.cost - bound <= _TIGHT * bound
                worth_trying = tight and centre.cost < found * (1 - gap / 2)
                target = min(target, centre.cost) if tight else target
            if worth_trying and attempts[tier.number, centre.policy] < _MAX_ATTEMPTS:
                attempts[tier.number, centre.policy] += 1
                best = cheaper(best, follow(Lead(tier, centre.policy, low, high, centre.order)))
                target = min(target, best.total_cost) if best else target
        if sliver:
            settled = min(settled, bound)
        else:
            add(tier, low, cut, bound)
            add(tier, cut, high, bound)

    bound = min(settled, heap[0][0] if heap else math.inf, best.total_cost if best else math.inf)
    return Proof(best, bound * (1 - _ROUNDING_MARGIN))


def _cut(scenario: Scenario, low: float, high: float) -> float:
    """Where to split: where Φ reaches 1, else in the middle, or at 2μ on an endless interval."""
    flat = scenario.lower_limit + 9 * scenario.sigma
    if low < flat - scenario.sigma and high > flat + scenario.sigma:
        return flat
    return min(2 * low, low + (high - low) / 2)


def _narrow(scenario: Scenario, low: float) -> float:
    """The width below which an interval's centre is worth pricing."""
    on_the_curve = low < scenario.lower_limit + 8 * scenario.sigma
    return 0.02 * (min(scenario.sigma, low) if on_the_curve else low)


def beyond_ridge(scenario: Scenario, means: tuple[float, float]) -> tuple[float, float] | None:
    """The μ from where the cost curve, rising from μ₀, first falls; None if it never does.

    The cheapest plan in that range is the cheapest local minimum with λ > D.
    """
    low, high = means
    low += 1e-6 * scenario.sigma  # at μ₀ itself there is no best batch plan
    top = min(high, scenario.lower_limit + 9 * scenario.sigma)
    allowed = open_tiers(scenario)

    def curve(mean: float) -> float:
        return min(interval_bound(scenario, tier, mean, mean).cost for tier in allowed)

    for steps in (36, 8, 8):  # then look closer at the flattest stretch, for a shallow dip
        width = (top - low) / steps
        if width <= 0:
            break
        before, flattest = curve(low), (math.inf, 0)
        for step in range(1, steps + 1):
            after = curve(min(low + step * width, top))
            if after < before * (1 - _ROUNDING_MARGIN):
                return low + (step - 1) * width, high
            flattest = min(flattest, (after - before, step))
            before = after
        step = flattest[1]
        low, top = low + max(step - 2, 0) * width, min(low + (step + 1) * width, top)
    return None
