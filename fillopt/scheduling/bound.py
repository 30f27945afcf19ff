"""A lower bound on every schedule, from a price on line time.

Charge each product for its share of the line, let it plan alone, and refund the price of all the
time that there is. No schedule uses more than that, so none can cost less.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from fillopt.models.errors import InfeasibleError, SolverError
from fillopt.models.fill import scrap_rate
from fillopt.models.scenario import Scenario
from fillopt.models.schema import LIMITS
from fillopt.models.tiers import Tier
from fillopt.scheduling.line import Line, Product, busy_share, no_plan
from fillopt.solvers.proof.bounds import Relaxed, interval_bound
from fillopt.solvers.proof.branch_and_bound import IntervalSearch

_GAP = 1e-8
_PROOF_SECONDS = 2.0  # for one product whose material age binds
_ON_LOTS = ("min_run_size", "max_run_size", "min_order_quantity", "max_order_quantity")


class Alone(NamedTuple):
    """A bound on one product's cost with its time paid for, and about where it is reached."""

    bound: float
    cycle: float
    too_old: bool  # whether that plan breaks max_material_age, which this bound leaves out


class _PricedSearch(IntervalSearch):
    def __init__(self, scenario: Scenario, price: float) -> None:
        super().__init__(scenario, None, None)
        self._price, self._gap = price, _GAP

    def _bound(self, tier: Tier, low: float, high: float) -> Relaxed:
        return interval_bound(self._scenario, tier, low, high, self._target, self._price)


def alone(product: Product, price: float) -> Alone:
    scenario = product.scenario
    kept = {key: value for key, value in scenario.limits.given().items() if key in _ON_LOTS}
    stock = product.most_stock
    relaxed = scenario.unchecked(
        **dict.fromkeys(LIMITS)
        | kept
        | {"max_finished_stock": None if stock == math.inf else stock},
        label=None,
        setup_cost=scenario.setup_cost + price * product.setup_time,
    )
    search = _PricedSearch(relaxed, price)
    search.run(product.means)
    if search.lower_bound == math.inf:
        raise no_plan(product.name, scenario)
    if search.best_probe is None:
        return Alone(search.lower_bound, math.nan, False)
    mean, (_, (n, m), order) = search.best_probe
    cycle = order * m / (n * mean) * (1 - scrap_rate(scenario, mean)) / scenario.demand_rate
    age = cycle * (n - 1 + busy_share(scenario, mean) / m)
    return Alone(search.lower_bound, cycle, age > product.oldest_material)


def _with_its_age_limit(product: Product, price: float) -> float:
    """By the general prover, on the product's own Pyomo model with the price added."""
    from fillopt.models.formulation.core import build_model
    from fillopt.solvers.edited.solve_model import solve_model

    scenario = product.scenario
    model = build_model(
        scenario.unchecked(
            setup_cost=scenario.setup_cost + price * product.setup_time,
            min_mean=product.means[0],
            setup_time=None,
            max_utilization=None,
        )
    )
    model.extra_cost.expr += price * model.demand_rate / model.yield_rate
    with suppress(InfeasibleError, SolverError):
        return solve_model(model, time_limit=_PROOF_SECONDS).lower_bound or 0.0
    return 0.0


class Bound:
    """The highest bound so far, and the price that gave it."""

    def __init__(self, line: Line, tick: Callable[[], None]) -> None:
        self._line, self._tick = line, tick
        self.value, self.price = -math.inf, 0.0
        self.parts: list[Alone] = []  # at the price last tried

    def at(self, price: float, with_ages: bool = False) -> float:
        parts = []
        for product in self._line.products:
            found = alone(product, price)
            if with_ages and found.too_old:
                found = found._replace(bound=max(found.bound, _with_its_age_limit(product, price)))
            parts.append(found)
            self._tick()
        total = math.fsum(part.bound for part in parts)
        value = total - price * self._line.capacity - 1e-14 * total
        self.parts = parts
        if value > self.value:
            self.value, self.price = value, price
        return value

    def raise_near(self, price: float) -> None:
        """The bound is concave in the price, so a parabola through three finds its top."""
        middle = self.at(price) if price else self.value
        if any(part.too_old for part in self.parts):
            self.at(price, with_ages=True)
        elif price:
            below, above = self.at(0.97 * price), self.at(1.03 * price)
            if (bend := 2 * middle - below - above) > 0:
                self.at(price * (1 + 0.03 * min(max((above - below) / bend / 2, -9), 9)))
