"""Branch and bound over price tiers and intervals of μ: the proof behind both global methods."""

import heapq
import math
from collections import Counter
from collections.abc import Callable
from itertools import count
from typing import NamedTuple

from fillopt.models.input.scenario import Scenario
from fillopt.models.plan import Plan, Policy
from fillopt.models.pricing.limits import open_tiers
from fillopt.models.pricing.tiers import Tier
from fillopt.solvers.bounds.interval import Relaxed, interval_bound, tail_bound
from fillopt.solvers.results.minlp_trace import Narrowing, finite
from fillopt.tolerances import GAP, NO_SCRAP_Z, PROVEN, ROUNDING

_TIGHT = 1e-5  # a box whose bound is this near its centre's cost is worth a local search
_MAX_BOXES = 50_000
_MAX_ATTEMPTS = 4
_BOXES_BEFORE_WIDENING = 2000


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
    margin = ROUNDING * abs(first.total_cost)
    return second if second.total_cost < first.total_cost - margin else first


def branch_and_bound(
    scenario: Scenario,
    means: tuple[float, float] | None,
    follow: Callable[[Lead], Plan | None],
    best: Plan | None = None,
    log: list[Narrowing] | None = None,
) -> Proof:
    """Search the batch plans with μ in ``means``, lowest bound first.

    Args:
        follow: finds a feasible plan from a lead. It plays no part in the bound.
        best: a plan to beat.
        log: is given the state of the search as it goes.
    """
    search = IntervalSearch(scenario, follow, best)
    if means:
        search.run(means, log)
    return Proof(search.best, search.lower_bound)


class Narrowed(NamedTuple):
    """The intervals of μ that can still win, the best μ seen, and a bound on every batch plan."""

    intervals: list[tuple[float, float]]
    mean: float
    policy: Policy  # the bound's own at that μ
    lower_bound: float


def narrow_means(
    scenario: Scenario,
    means: tuple[float, float],
    to_beat: Plan | None,
    log: list[Narrowing] | None,
) -> Narrowed:
    """The same search with no plans: the exact bound at single targets is what it must beat."""
    search = IntervalSearch(scenario, None, to_beat)
    search.run(means, log)
    mean, centre = search.best_probe or (means[0], Relaxed(math.inf, Policy(1, 1), 0.0))
    if to_beat and centre.cost >= to_beat.total_cost * (1 - ROUNDING):
        return Narrowed([], mean, centre.policy, search.lower_bound)
    intervals: list[tuple[float, float]] = []
    for low, high in sorted([(mean, mean), *search.open_intervals()]):
        if intervals and low <= intervals[-1][1]:
            low, high = intervals[-1][0], max(high, intervals.pop()[1])
        intervals.append((low, high))
    return Narrowed(intervals, mean, centre.policy, search.lower_bound)


class Box(NamedTuple):
    """An interval of μ in one tier. Boxes sort by their bound, and then by age."""

    bound: float
    age: int
    tier: Tier
    low: float
    high: float
    relaxed: Relaxed | None  # None on an interval with no end

    @property
    def is_sliver(self) -> bool:
        return self.high - self.low <= 4 * math.ulp(self.low)


class IntervalSearch:
    """The queue of "The search" in docs/proofs.md."""

    def __init__(
        self, scenario: Scenario, follow: Callable[[Lead], Plan | None] | None, best: Plan | None
    ) -> None:
        self.best = best
        self.best_probe: tuple[float, Relaxed] | None = None
        self._scenario, self._follow = scenario, follow
        self._queue: list[Box] = []
        self._ages = count()
        self._target = self._best_cost  # some plan is known to cost this little
        self._gap = GAP
        self._unsplit = math.inf  # the lowest bound among boxes too thin to split
        self._attempts: Counter[tuple[int, Policy]] = Counter()

    @property
    def _best_cost(self) -> float:
        return self.best.total_cost if self.best else math.inf

    @property
    def lower_bound(self) -> float:
        waiting = self._queue[0].bound if self._queue else math.inf
        return min(self._unsplit, waiting, self._best_cost) * (1 - ROUNDING)

    def open_intervals(self) -> list[tuple[float, float]]:
        """Those whose bound is still below the target, by less than the gap."""
        return [(box.low, box.high) for box in self._queue if box.bound < self._target]

    def run(self, means: tuple[float, float], log: list[Narrowing] | None = None) -> None:
        """Split the box with the lowest bound, until none can beat the target.

        ``log`` gets the state at the start, each time the splits have doubled, and at the end.
        """
        for tier in open_tiers(self._scenario):
            self._add(tier, *means, inherited=0.0)
        for splits in range(_MAX_BOXES):
            done = not self._queue or self._queue[0].bound >= self._target * (1 - self._gap)
            if log is not None and (done or not log or splits >= 2 * log[-1].splits):
                log.append(self._state(splits))
            if done:
                return
            if (splits + 1) % _BOXES_BEFORE_WIDENING == 0:  # a very flat curve: accept a wider gap
                self._gap = min(self._gap * 4, PROVEN / 20)
            self._split(heapq.heappop(self._queue))

    def _split(self, box: Box) -> None:
        cut = _cut(self._scenario, box.low, box.high)
        if box.is_sliver or box.high - box.low <= _narrow(self._scenario, box.low):
            self._probe(box, cut)
        if box.is_sliver:
            self._unsplit = min(self._unsplit, box.bound)
        else:
            self._add(box.tier, box.low, cut, box.bound)
            self._add(box.tier, cut, box.high, box.bound)

    def _state(self, splits: int) -> Narrowing:
        ends = [mean for interval in self.open_intervals() for mean in interval]
        ends += [self.best_probe[0]] if self.best_probe else []
        left = (min(ends), finite(max(ends))) if ends else None
        box = self._queue[0] if self._queue else None
        lowest, tier = ((box.low, finite(box.high)), box.tier.number) if box else (None, None)
        return Narrowing(splits, lowest, tier, finite(self.lower_bound), finite(self._target), left)

    def _bound(self, tier: Tier, low: float, high: float) -> Relaxed:
        return interval_bound(self._scenario, tier, low, high, self._target)

    def _add(self, tier: Tier, low: float, high: float, inherited: float) -> None:
        relaxed = None if high == math.inf else self._bound(tier, low, high)
        bound = relaxed.cost if relaxed else tail_bound(self._scenario, tier, low)
        if bound < math.inf:
            box = Box(max(bound, inherited), next(self._ages), tier, low, high, relaxed)
            heapq.heappush(self._queue, box)

    def _probe(self, box: Box, mean: float) -> None:
        """Price one μ of a narrow box, where the bound is exact, and follow it if it could win."""
        assert box.relaxed is not None
        centre = self._bound(box.tier, mean, mean)
        if centre.cost == math.inf:  # only a thin window of μ is feasible here, if any
            if box.is_sliver or not self._attempts[box.tier.number, box.relaxed.policy]:
                self._attempt(box, box.relaxed)
        elif box.is_sliver or centre.cost - box.bound <= _TIGHT * box.bound:
            if centre.cost < self._target:
                self._target, self.best_probe = centre.cost, (mean, centre)
            if centre.cost < self._best_cost * (1 - self._gap / 2):
                self._attempt(box, centre)

    def _attempt(self, box: Box, hint: Relaxed) -> None:
        key = box.tier.number, hint.policy
        if self._follow and self._attempts[key] < _MAX_ATTEMPTS:
            self._attempts[key] += 1
            lead = Lead(box.tier, hint.policy, box.low, box.high, hint.order)
            self.best = cheaper(self.best, self._follow(lead))
            self._target = min(self._target, self._best_cost)


def _cut(scenario: Scenario, low: float, high: float) -> float:
    """Where to split: where Φ reaches 1, else in the middle, or at 2μ on an endless interval."""
    flat = scenario.lower_limit + NO_SCRAP_Z * scenario.spread
    if low < flat - scenario.spread and high > flat + scenario.spread:
        return flat
    return min(2 * low, low + (high - low) / 2)


def _narrow(scenario: Scenario, low: float) -> float:
    """The width below which an interval's centre is worth pricing."""
    on_the_curve = low < scenario.lower_limit + 8 * scenario.spread
    return 0.02 * (min(scenario.spread, low) if on_the_curve else low)


def beyond_ridge(scenario: Scenario, means: tuple[float, float]) -> tuple[float, float] | None:
    """The μ from where the cost curve, rising from μ₀, first falls; None if it never does.

    The cheapest plan in that range is the cheapest local minimum with λ > D.
    """
    low, high = means
    low += 1e-6 * scenario.spread  # at μ₀ itself there is no best batch plan
    top = min(high, scenario.lower_limit + NO_SCRAP_Z * scenario.spread)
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
            if after < before * (1 - ROUNDING):
                return low + (step - 1) * width, high
            flattest = min(flattest, (after - before, step))
            before = after
        step = flattest[1]
        low, top = low + max(step - 2, 0) * width, min(low + (step + 1) * width, top)
    return None
