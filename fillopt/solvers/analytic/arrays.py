"""Many base-model scenarios at once: the same closed forms on arrays, with a proof for each row.

The cost at z is H/p, where H = D·pv + R and R is a square root from Result 1 or 3. Between two
points H stays above a straight line and p below its two tangents, which bounds the cost from the
values at the ends alone. docs/solvers.md has the argument.
"""

from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from fillopt.models.fill import Floats, Line, net_item_cost, spare_share, surplus
from fillopt.models.pricing import batch_costs, continuous_costs
from fillopt.models.schema import PARAMETERS
from fillopt.solvers.analytic.closed_form import best_integer, best_run_size, thetas
from fillopt.solvers.proof.branch_and_bound import GAP

_BLOCK = 3000  # rows searched together, few enough to stay in the processor's cache
_TOP = 9.0  # above this z, p is 1 to every digit and the cost only rises
_LEVELS = 60
_Z, _SCRAP, _SLOPE, _ITEM, _ROOT, _WHOLE = range(6)  # what is kept for each point


def solve_arrays(parameters: dict[str, Floats]) -> dict[str, Floats]:
    """The optimal plan of each row, which must be valid and feasible.

    Returns the numeric fields of a plan, ``cost_<term>`` and ``lower_bound``. The fields that
    continuous production lacks are NaN, and so is ``lower_bound`` where a search did not finish.
    """
    table = np.array([parameters[key] for key in PARAMETERS])
    line = _line(table)
    z, bound = np.zeros(table.shape[1]), np.full(table.shape[1], np.inf)
    varying = np.flatnonzero(line.sigma > 0)
    with np.errstate(all="ignore"):
        for start in range(0, len(varying), _BLOCK):
            rows = varying[start : start + _BLOCK]
            z[rows], bound[rows] = _search(table[:, rows])
        return _priced(line, z, bound)


def _line(table: Floats) -> Line[Floats]:
    return SimpleNamespace(**dict(zip(PARAMETERS, table, strict=True)))


def _lowest_z(line: Line[Floats]) -> Floats:
    return np.asarray(-ndtri(np.minimum(spare_share(line), 0.5)))


def _policy(line: Line[Floats], mean: Floats, scrap: Floats) -> tuple[Floats, Floats]:
    for_m, for_n = thetas(line, mean, scrap, line.material_price)
    return best_integer(for_n), best_integer(for_m)


def _points(line: Line[Floats], z: Floats, scrap: Floats, policy: Any = None) -> Floats:
    """At each z: z, 1 − p, dp/dz, pv, R and H, for the best policy unless one is given."""
    mean = line.lower_limit + line.sigma * z
    n, m = policy or _policy(line, mean, scrap)
    q = best_run_size(line, mean, scrap, n, m, line.material_price)
    point = np.empty((6, len(z)))
    point[_Z], point[_SCRAP] = z, scrap
    point[_SLOPE] = np.exp(-0.5 * z * z) * (2 * np.pi) ** -0.5
    point[_ITEM] = net_item_cost(line, mean, scrap, line.material_price)
    point[_ROOT] = 2 * line.demand_rate * (line.setup_cost + line.order_cost * m / n) / q
    point[_WHOLE] = line.demand_rate * point[_ITEM] + point[_ROOT]
    return point


def _cost(point: Floats) -> Floats:
    return np.asarray(point[_WHOLE] / (1 - point[_SCRAP]))


def _bound(left: Floats, right: Floats, spare: Floats, offset: Floats) -> Floats:
    """A lower bound on the cost between two points. ``offset`` is L/σ."""
    width, gain = right[_Z] - left[_Z], left[_SCRAP] - right[_SCRAP]
    growth = np.maximum(1 - left[_ITEM] / right[_ITEM], width / (offset + right[_Z]))
    shortfall = growth * gain / (spare - right[_SCRAP])
    end = right[_WHOLE] - right[_ROOT] * (1 - np.sqrt(1 - shortfall))
    crossing = (gain - right[_SLOPE] * width) / (left[_SLOPE] - right[_SLOPE])
    crossing = np.fmin(np.fmax(crossing, 0), width)
    whole = left[_WHOLE] + (end - left[_WHOLE]) * crossing / width
    inside = whole / (1 - left[_SCRAP] + left[_SLOPE] * crossing)
    # The left end is a point already priced, so it cannot beat the best one.
    return np.asarray(np.minimum(inside, end / (1 - right[_SCRAP])))


def _search(table: Floats) -> tuple[Floats, Floats]:
    """Each row's best z and lower bound, by halving every interval that could still win."""
    line = _line(table)
    spare, offset, lowest = spare_share(line), line.lower_limit / line.sigma, _lowest_z(line)
    left = _points(line, lowest, np.minimum(spare, 0.5))
    top = np.full_like(lowest, _TOP)
    right = _points(line, top, ndtr(-top))
    best = np.minimum(_cost(left), _cost(right))
    best_z = np.where(_cost(left) <= best, lowest, top)
    rows = np.arange(len(best))
    for _ in range(_LEVELS):
        z = (left[_Z] + right[_Z]) / 2
        middle = _points(_line(table.take(rows, axis=1)), z, ndtr(-z))
        cost = _cost(middle)
        np.minimum.at(best, rows, cost)
        target = best[rows]
        wins = np.flatnonzero(cost == target)
        best_z[rows[wins]] = z[wins]
        target *= 1 - GAP
        of_rows = spare[rows], offset[rows]
        lower = np.flatnonzero(_bound(left, middle, *of_rows) < target)
        upper = np.flatnonzero(_bound(middle, right, *of_rows) < target)
        rows = np.concatenate([rows[lower], rows[upper]])
        if not len(rows):
            break
        left = np.concatenate([left.take(lower, axis=1), middle.take(upper, axis=1)], axis=1)
        right = np.concatenate([middle.take(lower, axis=1), right.take(upper, axis=1)], axis=1)
    bound = best * (1 - GAP)
    bound[rows] = np.nan
    return _polish(line, best_z, lowest), bound


def _polish(line: Line[Floats], z: Floats, lowest: Floats) -> Floats:
    """Newton steps on the winning policy's smooth curve, kept only where they lower the cost."""
    policy = _policy(line, line.lower_limit + line.sigma * z, ndtr(-z))

    def cost(at: Floats) -> Floats:
        return _cost(_points(line, at, ndtr(-at), policy))

    here, inside = cost(z), z > lowest
    for reach in (1e-3, 2e-4):
        step = np.minimum(reach, (z - lowest) / 2)
        below, above = cost(z - step), cost(z + step)
        moved = np.clip(z - step * (above - below) / (2 * (above + below - 2 * here)), lowest, _TOP)
        there = cost(moved)
        better = inside & (there <= here)
        z, here = np.where(better, moved, z), np.where(better, there, here)
    return z


def _priced(line: Line[Floats], z: Floats, bound: Floats) -> dict[str, Floats]:
    """Price each plan from its μ as reported, exactly as a single plan is priced."""
    spare, price, exact = spare_share(line), line.material_price, line.sigma == 0
    endless = np.where(exact, spare == 0, (spare <= 0.5) & (z == _lowest_z(line)))
    mean = line.lower_limit + line.sigma * z
    mean = np.where(z > 0, np.nextafter(mean, np.inf), mean)  # never round below demand
    scrap = np.where(
        exact, 0.0, np.where(endless, spare, ndtr((line.lower_limit - mean) / line.sigma))
    )
    n, m = _policy(line, mean, scrap)
    q = best_run_size(line, mean, scrap, n, m, price)
    order = n * q * mean / m  # as m grows without end, this is the continuous order
    in_batches = batch_costs(line, mean, scrap, q, n, m, price)
    non_stop = continuous_costs(line, mean, order, price)
    costs = {f"cost_{key}": np.where(endless, non_stop[key], in_batches[key]) for key in in_batches}
    total = np.sum(list(costs.values()), axis=0)
    gain = surplus(line, scrap)
    good = line.demand_rate + line.production_rate * gain
    cycle = (1 - scrap) * q / line.demand_rate
    batch_only = {"run_size": q, "runs_per_order": n, "orders_per_run": m, "cycle_time": cycle}
    return {
        "mean": mean,
        "conforming_rate": 1 - scrap,
        "yield_rate": good,
        "order_quantity": order,
        **{key: np.where(endless, np.nan, value) for key, value in batch_only.items()},
        "order_interval": cycle * n / m,
        "peak_stock": q * gain,
        "utilization": line.demand_rate / good,
        "price_tier": np.zeros_like(z),
        "unit_price": price,
        "total_cost": total,
        "cost_per_item": total / line.demand_rate,
        **costs,
        "lower_bound": np.minimum(bound, total * (1 - 1e-12)),
    }
