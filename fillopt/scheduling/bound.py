"""A lower bound on every schedule, from a price on line time.

Charge each product for its share of the line, let it plan alone, and refund the price of all the
time that there is. No schedule uses more than that, so none can cost less.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from itertools import compress
from typing import NamedTuple

import numpy as np

from fillopt.errors import InfeasibleError, SolverError
from fillopt.models.input.scenario import Scenario
from fillopt.models.input.schema import limits_on
from fillopt.models.plan import Policy
from fillopt.models.pricing.fill import main_fill_use, scrap_rate
from fillopt.models.pricing.tiers import Tier
from fillopt.scheduling.line import Line, Product, busy_share, no_plan
from fillopt.solvers.arrays.rows import fits_arrays, side_by_side
from fillopt.solvers.arrays.search import ArraySearch, policy_points
from fillopt.solvers.bounds.interval import Relaxed, interval_bound
from fillopt.solvers.bounds.search import IntervalSearch
from fillopt.solvers.recipe.search import RecipeSearch
from fillopt.tolerances import GAP, ROUNDING

_PROOF_SECONDS = 2.0  # for one product with further materials, or whose material age binds


class Alone(NamedTuple):
    """A bound on one product's cost with its time paid for, and about where it is reached."""

    bound: float
    cycle: float
    too_old: bool  # whether that plan breaks max_material_age, which this bound leaves out


class _PricedSearch(IntervalSearch):
    def __init__(self, scenario: Scenario, price: float) -> None:
        super().__init__(scenario, None, None)
        self._price, self._gap = price, 10 * GAP

    def _bound(self, tier: Tier, low: float, high: float) -> Relaxed:
        return interval_bound(self._scenario, tier, low, high, self._target, self._price)


def _relaxed(product: Product, price: float) -> Scenario:
    scenario = product.scenario
    return scenario.keeping(limits_on("run_size", "order_quantity")).unchecked(
        max_finished_stock=product.most_stock if product.most_stock < math.inf else None,
        setup_cost=scenario.setup_cost + price * product.setup_time,
    )


def _found(product: Product, bound: float, mean: float, run_size: float, policy: Policy) -> Alone:
    scenario, (n, m) = product.scenario, policy
    cycle = run_size * (1 - scrap_rate(scenario, mean)) / scenario.demand_rate
    age = cycle * (n - 1 + busy_share(scenario, mean) / m)
    return Alone(bound, cycle, age > product.oldest_material)


def together(products: list[Product], price: float) -> dict[str, Alone]:
    """By name, the products that arrays can bound."""
    relaxed = {product.name: _relaxed(product, price) for product in products}
    products = [product for product in products if fits_arrays(relaxed[product.name])]
    if not products:
        return {}
    rows, tiers = side_by_side([relaxed[product.name] for product in products])
    offers, tiers = rows.in_tiers(tiers)
    search = ArraySearch(offers, tiers.row, np.full(len(products), math.inf), price)
    best = search.run(*np.array([product.means for product in products]).T)
    line, bounds = offers.pick(best.offer), best.cost * (1 - GAP - ROUNDING)
    _, sizes = policy_points(line, best.mean, line.scrap_rate(best.mean), best.rank)
    found = zip(products, *(x.tolist() for x in (bounds, best.mean, sizes, best.rank)), strict=True)
    return {
        product.name: _found(product, bound, mean, size, Policy.from_rank(int(rank)))
        for product, bound, mean, size, rank in compress(found, best.closed & (best.offer >= 0))
    }


def alone(product: Product, price: float) -> Alone:
    if product.scenario.materials:
        return _with_materials(product, price)
    search = _PricedSearch(_relaxed(product, price), price)
    search.run(product.means)
    if search.lower_bound == math.inf:
        raise no_plan(product.name, product.scenario)
    if search.best_probe is None:
        return Alone(search.lower_bound, math.nan, False)
    mean, (_, policy, order) = search.best_probe
    run_size = order * policy.m / (policy.n * main_fill_use(product.scenario, mean))
    return _found(product, search.lower_bound, mean, run_size, policy)


def _off_the_line(product: Product, price: float) -> Scenario:
    """With its setups paid for, in place of the limit on its time."""
    return product.scenario.unchecked(
        setup_cost=product.scenario.setup_cost + price * product.setup_time,
        min_mean=product.means[0],
        setup_time=None,
        max_utilization=None,
    )


def _with_materials(product: Product, price: float) -> Alone:
    search = RecipeSearch(_off_the_line(product, price), None, time_price=price)
    search.run(_PROOF_SECONDS)
    if search.lower_bound == math.inf:
        raise no_plan(product.name, product.scenario)
    return Alone(search.lower_bound, (search.lead and search.lead.cycle) or math.nan, False)


def _with_its_age_limit(product: Product, price: float) -> float:
    """By the general prover, on the product's own Pyomo model with the price added."""
    from fillopt.models.formulation.build import build_model
    from fillopt.solvers.solve_model import solve_model

    model = build_model(_off_the_line(product, price))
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
        parts, known = [], together(self._line.products, price)
        for product in self._line.products:
            found = known.get(product.name) or alone(product, price)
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
