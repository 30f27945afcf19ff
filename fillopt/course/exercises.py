"""The exercises' checks. Each answer is computed when asked for, by the closed forms."""

import math
from collections.abc import Callable
from itertools import count
from numbers import Real
from typing import NamedTuple

from fillopt.models.errors import ScenarioError
from fillopt.models.limits import batch_mean_range
from fillopt.models.plan import Policy
from fillopt.models.tiers import tiers
from fillopt.scenarios.loading import example
from fillopt.solvers.analytic.closed_form import run_size_for_m
from fillopt.solvers.analytic.curve import policy_point
from fillopt.solvers.analytic.golden import golden_section
from fillopt.solvers.evaluate import evaluate
from fillopt.solvers.solution import Solution
from fillopt.solvers.solve import solve
from fillopt.studies.comparison import compare, hierarchical_mean

_PRICES = {"breaks": [40_000, 70_000], "prices": [0.098, 0.094]}


class _Exercise(NamedTuple):
    answer: Callable[[], float]
    tolerance: float
    hint: str


def _best(**changes: object) -> Solution:
    return solve(example().replace(**changes), "analytic")


def _one_policy(policy: Policy, **changes: object) -> float:
    """The cost at the minimum with λ > D of one policy's curve."""
    line = example().replace(**changes)

    def cost(mean: float) -> float:
        return policy_point(line, mean, policy, tiers(line)[0]).cost

    low, high = batch_mean_range(line) or (0.0, 0.0)
    return cost(golden_section(cost, max(low, 2.0), min(high, 3.0), 1e-9))


def _stepwise_loss() -> float:
    found = compare(example().replace(D=6000))
    return 6000 * ((found.hierarchical or found.integrated).ptc - found.integrated.ptc)


def _first_m_to_win() -> int:
    best = _best()
    local = (best.best_batch or best).total_cost
    costs = ((m, evaluate(example(), best.mean, orders_per_run=m).total_cost) for m in count(1))
    return next(m for m, cost in costs if cost < local)


def _tie(key: str, low: float, high: float) -> float:
    """Where, as the key rises, continuous production starts to win."""
    for _ in range(30):
        middle = (low + high) / 2
        low, high = (middle, high) if _best(**{key: middle}).policy else (low, middle)
    return low


def _with_silo(size: float) -> Solution:
    return _best(D=4000, discount={"kind": "all-units", **_PRICES}, max_order_quantity=size)


def _rare_orders() -> float:
    """At most one order every three years, D·m/(npq) ≤ 1/3, is Q ≥ 3Dμ/p."""
    line = example().replace(D=4000)

    def cost(mean: float) -> float:
        floor = 3 * line.demand_rate * mean / evaluate(line, mean).conforming_rate
        return evaluate(line.replace(min_order_quantity=floor), mean).total_cost

    return cost(golden_section(cost, 2.0, 2.6, 1e-7))


_EXERCISES = {
    "1.1": _Exercise(
        lambda: 1 - evaluate(example(), 2.0).conforming_rate,
        5e-4,
        "The scrap rate is 1 − p. Give it as a fraction.",
    ),
    "1.2": _Exercise(
        lambda: hierarchical_mean(example().replace(sigma=0.3)),
        2e-3,
        "Minimise v alone, with the new σ inside p.",
    ),
    "1.3": _Exercise(
        lambda: run_size_for_m(example(), 2.4, 2),
        10,
        "Use Result 3. Remember that p, λ and v all change with μ.",
    ),
    "1.4": _Exercise(
        lambda: evaluate(example(), hierarchical_mean(example())).yield_rate,
        2,
        "The stepwise target does not depend on D. What does the line yield there?",
    ),
    "1.5": _Exercise(_stepwise_loss, 0.1, "PTC is per good item, so multiply by the new demand."),
    "2.1": _Exercise(
        lambda: _one_policy(Policy(1, 5)), 0.01, "Fix n = 1 and m = 5, and check Ipopt's status."
    ),
    "2.2": _Exercise(
        lambda: _best(D=2000, K=3000).runs_per_order or math.inf,
        0,
        "Dear orders favour case A. Try enough values of n to see the cost turn upward.",
    ),
    "2.3": _Exercise(
        lambda: _one_policy(Policy(1, 2), D=4000, s=0.1),
        0.01,
        "Salvage lowers v, and v appears in two of the five terms.",
    ),
    "2.4": _Exercise(
        lambda: _best(max_order_quantity=8000, max_utilization=0.9).total_cost,
        0.01,
        "A small silo favours many small orders, so look beyond the m that won before.",
    ),
    "3.1": _Exercise(
        lambda: _best(D=6000).total_cost, 0.01, "Both μ₀ and the best Q change with D."
    ),
    "3.2": _Exercise(_first_m_to_win, 0, "Stay at μ₀, and compare with the local minimum's cost."),
    "3.3": _Exercise(
        lambda: _tie("S", 100, 500), 1, "Bisect on S, asking which regime wins at each value."
    ),
    "3.4": _Exercise(
        lambda: _best(D=6000, max_utilization=0.95).total_cost - _best(D=6000).total_cost,
        0.05,
        "Solve twice at the new demand, with and without max_utilization.",
    ),
    "4.1": _Exercise(
        lambda: _best(D=4000, discount={"kind": "incremental", **_PRICES}).order_quantity,
        10,
        "Only the kind of discount changes. The answer is Q, not the cost.",
    ),
    "4.2": _Exercise(
        lambda: _with_silo(30_000).total_cost - _with_silo(70_000).total_cost,
        0.05,
        "A shadow price is a slope at one point. Across a price break you must solve again.",
    ),
    "4.3": _Exercise(
        lambda: _best(D=4000, max_finished_stock=2000).shadow_prices["max_finished_stock"],
        1e-3,
        "Look in the solution's shadow_prices, or solve again with 2001.",
    ),
    "4.4": _Exercise(_rare_orders, 0.02, "The average time between orders is cycle_time · n / m."),
}


def check(exercise: str, answer: float | None) -> None:
    """Say whether the answer to an exercise, such as "1.3", is right.

    An answer of None is only reported as missing, so that a fresh notebook runs to its end.

    Raises:
        AssertionError: the answer is wrong. The message has a hint.
    """
    exercise = str(exercise)
    if exercise not in _EXERCISES:
        raise ScenarioError(f'no exercise "{exercise}". They are {", ".join(_EXERCISES)}.')
    if answer is None:
        print(f"Exercise {exercise}: not answered yet.")
        return
    if not isinstance(answer, Real):
        raise AssertionError(
            f"Exercise {exercise}: give one number, not a {type(answer).__name__}."
        )
    expected, tolerance, hint = _EXERCISES[exercise]
    if not abs(float(answer) - expected()) <= tolerance:
        precision = f" to within {tolerance:g}" if tolerance else ""
        raise AssertionError(
            f"Exercise {exercise}: {float(answer):.8g} is not right{precision}. {hint}"
        )
    print(f"Exercise {exercise}: correct.")
