"""With every whole number fixed, Ipopt sets the basic period and all the fill targets together."""

import math
from collections.abc import Sequence
from itertools import compress
from typing import Any

import casadi
import numpy as np

from fillopt.models.fields import Range
from fillopt.models.plan import Way
from fillopt.models.pricing.fill import spare_share
from fillopt.scheduling.line import Line, Product, Terms
from fillopt.scheduling.options import OrderChoice
from fillopt.scheduling.timetable import Draft, Pattern, Timetable, checked
from fillopt.solvers.ipopt.base import OPTIONS
from fillopt.solvers.ipopt.in_process import CompiledIpopt

_MARGIN = 1e-12  # kept inside each limit, so that rounding cannot break it
_OPTIONS = OPTIONS | {"max_iter": 80, "mu_init": 1e-5, "constr_viol_tol": _MARGIN / 4}
_REACH = 3.0  # in log W
_ON_A_BOUND = 1e-6  # in units of a target


def _unit(product: Product) -> float:
    scenario = product.scenario
    return scenario.spread or 0.01 * scenario.lower_limit


def _ranges(product: Product, orders: Sequence[OrderChoice]) -> list[Range]:
    """For the run and the stock, and then for each material's age and its nX/m."""
    limits = product.scenario.limits
    found = [
        (limits.min_run_size or 0.0, limits.max_run_size or math.inf),
        (0.0, product.most_stock),
    ]
    for bought, chosen in zip(product.purchases, orders, strict=True):
        supply, load = bought.supply, chosen.lots * bought.lot
        allowed = supply.within(supply.tiers[chosen.tier])
        if chosen.way is Way.FIXED:  # its age counts on n runs using it up
            allowed = (load if supply.max_age < math.inf else 0.0), math.inf
        elif chosen.way is Way.IN_STEP and load:
            allowed = load, load
        found += [(0.0, supply.max_age), allowed]
    return found


def _limited(product: Product) -> list[bool]:
    """Which of those can have a limit. With several tiers, an order has one in each."""
    first = (bought.supply.open_tiers()[0].number for bought in product.purchases)
    orders = [OrderChoice(1, 1, tier, 1, Way.IN_STEP) for tier in first]
    return [ends != (0.0, math.inf) for ends in _ranges(product, orders)]


def _terms(product: Product, z: Any, cycle: Any, given: Any) -> tuple[Any, Any, list[Any]]:
    """The cost, the share of the line, and the logarithm of each limited quantity."""
    line: Any = product.scenario
    mean = line.lower_limit + _unit(product) * z
    scrap = (1 - casadi.erf(z / math.sqrt(2))) / 2 if line.spread else 0.0
    q, fill = line.demand_rate * cycle / (1 - scrap), product.fill_used(mean, scrap, casadi.exp)
    cost, running, values = 0.0, q / line.production_rate, [q, q * (spare_share(line) - scrap)]
    for place, bought in enumerate(product.purchases):
        terms = Terms(*casadi.vertsplit(given[:, place]))
        use = bought.pieces + bought.portion * fill
        own, age = bought.cost_and_age(use, scrap, q, terms)
        cost, values = cost + own, [*values, age, terms.n * q * use / terms.m]
    rows = [casadi.log(value) for value in compress(values, _limited(product))]
    return cost, (product.setup_time + running) / cycle, rows


def _inside(low: float, high: float) -> tuple[float, float]:
    low, high = math.log(low) if low else -math.inf, math.log(high)
    return ((low + high) / 2,) * 2 if high - low < 1e-9 else (low + _MARGIN, high - _MARGIN)


class Tuner:
    """Compiles one program for each pattern. ``scale`` is roughly the cost that lots can change."""

    def __init__(self, line: Line, scale: float) -> None:
        self._line, self._scale = line, scale
        self._programs: dict[Pattern, tuple[CompiledIpopt, Any]] = {}

    def _compile(self, pattern: Pattern) -> tuple[CompiledIpopt, Any]:
        products = self._line.products
        x = casadi.SX.sym("x", len(products) + 1)
        given = [casadi.SX.sym("p", len(Terms._fields), len(one.purchases)) for one in products]
        base = casadi.exp(x[0])
        costs, shares, rows = zip(
            *(
                _terms(product, x[i + 1], every * base, given[i])
                for i, (product, every) in enumerate(zip(products, pattern.every, strict=True))
            ),
            strict=True,
        )
        weights = np.unique(pattern.rows(self._line.capacity), axis=0)
        loads = casadi.sparsify(casadi.DM(weights)) @ casadi.vertcat(*shares)
        problem = {
            "x": x,
            "p": casadi.vec(casadi.horzcat(*given)),
            "f": sum(costs) / self._scale,
            "g": casadi.vertcat(loads, *(row for own in rows for row in own)),
        }
        return CompiledIpopt(problem, _OPTIONS), weights

    def tune(self, draft: Draft) -> Timetable | None:
        """The best timetable near the draft. Ipopt's point counts only after the exact check."""
        if draft.pattern not in self._programs:
            self._programs[draft.pattern] = self._compile(draft.pattern)
        solver, weights = self._programs[draft.pattern]
        products, w = self._line.products, math.log(draft.base)
        start, box, given = [w], [(w - _REACH, w + _REACH)], list[float]()
        sides = [(-math.inf, 1 - _MARGIN)] * len(weights)
        for product, choice in zip(products, draft.choices, strict=True):
            scenario, unit = product.scenario, _unit(product)
            low, high = product.means
            low, high, z = ((x - scenario.lower_limit) / unit for x in (low, high, choice.mean))
            start.append(z)
            box.append((low, high))
            for bought, (n, m, tier, lots, way) in zip(
                product.purchases, choice.orders, strict=True
            ):
                given += bought.terms(n, m, bought.supply.tiers[tier], way, lots)
            ranges = compress(_ranges(product, choice.orders), _limited(product))
            sides += [_inside(*ends) for ends in ranges]
        (lbx, ubx), (lbg, ubg) = zip(*box, strict=True), zip(*sides, strict=True)
        _, x, _, multipliers = solver.run(x0=start, p=given, lbx=lbx, ubx=ubx, lbg=lbg, ubg=ubg)
        if not np.isfinite(x).all():
            return checked(self._line, draft, [0.0] * len(products))
        duals = np.maximum(multipliers[: len(weights)], 0)
        prices = (self._scale * duals @ weights).tolist()
        for reach in (_ON_A_BOUND, 0.0):  # Ipopt stops just short of a bound
            choices = [
                choice._replace(mean=_target(product, z, reach))
                for product, choice, z in zip(products, draft.choices, x[1:], strict=True)
            ]
            if found := checked(self._line, Draft(draft.pattern, math.exp(x[0]), choices), prices):
                return found
        return checked(self._line, draft, prices)


def _target(product: Product, z: float, reach: float) -> float:
    (low, high), unit = product.means, _unit(product)
    mean = product.scenario.lower_limit + unit * z
    return low if mean <= low + reach * unit else high if mean >= high - reach * unit else mean
