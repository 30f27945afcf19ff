"""Results 1 to 5 of the paper, for a given fill target μ.

Salvage enters as the paper's αμ + b/c becoming pv/c, which is the same number when s = 0.
The formulas that take a ``Line`` work on arrays too; the vectorised solver shares them.
"""

import math

import numpy as np

from fillopt.errors import InfeasibleError, ScenarioError
from fillopt.models.fields import Floats, Number
from fillopt.models.input.scenario import Scenario
from fillopt.models.pricing.fill import Line, net_item_cost, scrap_rate, spare_share, surplus
from fillopt.tolerances import ROUNDING


def run_size_for_n(scenario: Scenario, mean: float, n: int) -> float:
    """Result 1: the best run size q, in items, when one order feeds n runs (case A).

    q = √(2rD(S + K/n) / (Hp(λ − D) + hμ(λ(n − 1) + D))), with h = h₁c and H = h₁v.
    ``mean`` is μ, in material per item. Limits and discounts are not considered.
    """
    scrap = checked_scrap(scenario, mean)
    return float(best_run_size(scenario, mean, scrap, _count("n", n), 1, scenario.material_price))


def run_size_for_m(scenario: Scenario, mean: float, m: int) -> float:
    """Result 3: the best run size q, in items, when one run takes m orders (case B).

    q = √(2rD(S + Km) / (Hp(λ − D) + hμD/m)), with h = h₁c and H = h₁v.
    ``mean`` is μ, in material per item. Limits and discounts are not considered.
    """
    scrap = checked_scrap(scenario, mean)
    return float(best_run_size(scenario, mean, scrap, 1, _count("m", m), scenario.material_price))


def bounds_on_n(scenario: Scenario, mean: float) -> tuple[float, float]:
    """Result 2: (n_L, n_U), which hold the best number of runs per order if that is above 1.

    The bounds are ½(√(1 + 4K/(μλS)·{[(α − 1)μ + b/c](λ − D) ∓ μλ}) ∓ 1), or 0 where that is
    not real. ``mean`` is μ, in material per item.
    """
    _, theta = thetas(scenario, mean, checked_scrap(scenario, mean), scenario.material_price)
    return _bracket(theta, scenario.order_cost / scenario.setup_cost)


def bounds_on_m(scenario: Scenario, mean: float) -> tuple[float, float]:
    """Result 4: (m_L, m_U), which hold the best number of orders per run if that is above 1.

    The bounds are ½(√(1 + 4μD(S ∓ K)/(K(αμ + b/c)(λ − D))) ∓ 1), or 0 where that is not real.
    They grow without end as λ falls to D. ``mean`` is μ, in material per item.
    """
    scrap = checked_scrap(scenario, mean)
    if surplus(scenario, scrap) == 0:
        return (math.inf if scenario.setup_cost > scenario.order_cost else 0.0), math.inf
    theta, _ = thetas(scenario, mean, scrap, scenario.material_price)
    return _bracket(theta, theta * scenario.order_cost / scenario.setup_cost)


def ordering_case(scenario: Scenario, mean: float, run_size: float) -> str | None:
    """Result 5: "A" if K/h > μpq²/D, "B" if K/h < μq²/(4r), and None if neither settles it.

    ``mean`` is μ, in material per item, and ``run_size`` is q, in items.
    """
    p = 1 - checked_scrap(scenario, mean)
    ratio = scenario.order_cost / (scenario.holding_rate * scenario.material_price)
    if ratio > mean * p * run_size**2 / scenario.demand_rate:
        return "A"
    return "B" if ratio < mean * run_size**2 / (4 * scenario.production_rate) else None


def best_run_size(
    line: Line[Number],
    mean: Number,
    scrap: Number,
    n: Number,
    m: Number,
    price: Number,
    surcharge: Number | float = 0,
) -> Number:
    """Results 1 and 3 as one formula, when an order of Q costs price·Q + surcharge."""
    p = 1 - scrap
    per_run = line.setup_cost + (line.order_cost + line.value_added_factor * surcharge) * m / n
    finished = net_item_cost(line, mean, scrap, price) * surplus(line, scrap)
    raw = price * mean * (p * (n - 1) + line.demand_rate / (line.production_rate * m))
    size: Number = (2 * line.demand_rate * per_run / (line.holding_rate * (finished + raw))) ** 0.5
    return size


def thetas(line: Line[Number], mean: Number, scrap: Number, price: Number) -> tuple[Number, Number]:
    """θ for m and for n. The best integer is the least k ≥ 1 with k(k + 1) ≥ θ."""
    content = net_item_cost(line, mean, scrap, price) / (price * mean)
    gain = surplus(line, scrap)
    setups = line.setup_cost / line.order_cost
    busy = line.demand_rate / line.production_rate
    return setups * busy / (content * gain + 1e-100), (content - 1) * gain / (setups * (1 - scrap))


def best_integer(theta: Number) -> Number:
    """The least k ≥ 1 with k(k + 1) ≥ θ, as a float."""
    at_least_one = (theta + 1 + abs(theta - 1)) * 0.5
    root: Number = (0.25 + at_least_one) ** 0.5
    return -((0.5 - root) // 1)


def counts_of(rank: Floats) -> tuple[Floats, Floats]:
    """n and m, as ``Policy.from_rank`` gives them."""
    return np.fmax(1 - rank, 1), np.fmax(1 + rank, 1)


def checked_scrap(scenario: Scenario, mean: float) -> float:
    """1 − p at a fill target, which must be at least L and meet demand."""
    if not math.isfinite(mean):
        raise ScenarioError(f"mean must be a finite number, not {mean}.")
    if mean < scenario.lower_limit:
        raise InfeasibleError(
            f"mean ({mean:.12g}) is below lower_limit ({scenario.lower_limit:.12g}); "
            "the model needs μ ≥ L."
        )
    scrap = float(scrap_rate(scenario, float(mean)))
    if scrap > spare_share(scenario) + ROUNDING:
        raise InfeasibleError(
            f"at mean {mean:.12g} the line yields {scenario.production_rate * (1 - scrap):.8g} "
            f"good items per unit time, below demand_rate ({scenario.demand_rate:.12g})."
        )
    return scrap


def _count(name: str, value: int) -> int:
    if not (value >= 1 and value % 1 == 0):
        raise ScenarioError(f"{name} must be a whole number of at least 1, not {value}.")
    return value


def _bracket(theta: float, slack: float) -> tuple[float, float]:
    low, high = 1 + 4 * (theta - slack), 1 + 4 * (theta + slack)
    return (
        (math.sqrt(low) - 1) / 2 if low > 1 else 0.0,
        (math.sqrt(high) + 1) / 2 if high > 0 else 0.0,
    )


def batch_costs(
    line: Line[Number], mean: Number, scrap: Number, q: Number, n: Number, m: Number, price: Number
) -> dict[str, Number]:
    """The five terms of equations (1) and (2), per unit time."""
    p = 1 - scrap
    v = net_item_cost(line, mean, scrap, price) / p
    runs = line.demand_rate / (p * q)
    busy = line.demand_rate / (line.production_rate * p)
    return {
        "production": line.demand_rate * v,
        "setup": line.setup_cost * runs,
        "finished_holding": line.holding_rate * v * q * surplus(line, scrap) / 2,
        "ordering": line.order_cost * runs * m / n,
        "material_holding": line.holding_rate * price * mean * q * (n - 1 + busy / m) / 2,
    }


def continuous_costs(
    line: Line[Number], mean: Number, order: Number, price: Number
) -> dict[str, Number]:
    """The limit of the five terms as q and m grow without end at λ = D."""
    scrap = 1 - line.demand_rate / line.production_rate
    return {
        "production": line.production_rate * net_item_cost(line, mean, scrap, price),
        "setup": 0.0 * order,
        "finished_holding": 0.0 * order,
        "ordering": line.order_cost * line.production_rate * mean / order,
        "material_holding": line.holding_rate * price * order / 2,
    }
