"""The closed-form route's own bound on the paper's model, for one scenario or for arrays.

The cost at z is H/p, where H = D·pv + R and R is a square root from Result 1 or 3. Between two
points H stays above a straight line and p below its two tangents, which bounds the cost from the
values at the ends alone. docs/proofs.md has the argument.
"""

import heapq
import math
from collections.abc import Callable, Sequence

from fillopt.models.fields import Number
from fillopt.models.functions.floats import normal_cdf
from fillopt.models.input.scenario import Scenario
from fillopt.models.pricing.fill import Line, net_item_cost, spare_share, z_for_scrap
from fillopt.solvers.analytic.closed_form import best_integer, best_run_size, thetas
from fillopt.tolerances import GAP, NO_SCRAP_Z, ROUNDING

Z, SCRAP, SLOPE, ITEM, ROOT, WHOLE = range(6)  # what is kept for each point
_PEAK_DENSITY = (2 * math.pi) ** -0.5
_MOST_POINTS = 2000


def best_policy(line: Line[Number], mean: Number, scrap: Number) -> tuple[Number, Number]:
    for_m, for_n = thetas(line, mean, scrap, line.material_price)
    return best_integer(for_n), best_integer(for_m)


def point_at(
    line: Line[Number], z: Number, scrap: Number, policy: tuple[Number, Number] | None = None
) -> list[Number]:
    """z, 1 − p, dp/dz, pv, R and H, for the best policy unless one is given."""
    mean = line.lower_limit + line.spread * z
    n, m = policy or best_policy(line, mean, scrap)
    q = best_run_size(line, mean, scrap, n, m, line.material_price)
    item = net_item_cost(line, mean, scrap, line.material_price)
    root = 2 * line.demand_rate * (line.setup_cost + line.order_cost * m / n) / q
    slope: Number = _PEAK_DENSITY * math.e ** (-0.5 * z * z)
    return [z, scrap, slope, item, root, line.demand_rate * item + root]


def cost_at(point: Sequence[Number]) -> Number:
    return point[WHOLE] / (1 - point[SCRAP])


def bound_between(
    left: Sequence[Number],
    right: Sequence[Number],
    spare: Number,
    offset: Number,
    smaller: Callable[[Number, Number | float], Number],
    larger: Callable[[Number, Number | float], Number],
) -> Number:
    """A lower bound on the cost between two points, the left one apart. ``offset`` is L/σ."""
    width, gain = right[Z] - left[Z], left[SCRAP] - right[SCRAP]
    growth = larger(1 - left[ITEM] / right[ITEM], width / (offset + right[Z]))
    kept: Number = larger(1 - growth * gain / (spare - right[SCRAP]), 0.0) ** 0.5
    end = right[WHOLE] - right[ROOT] * (1 - kept)
    crossing = (gain - right[SLOPE] * width) / (left[SLOPE] - right[SLOPE])
    crossing = smaller(larger(crossing, 0.0), width)
    whole = left[WHOLE] + (end - left[WHOLE]) * crossing / width
    inside = whole / (1 - left[SCRAP] + left[SLOPE] * crossing)
    return smaller(inside, end / (1 - right[SCRAP]))


def lowest_point(scenario: Scenario) -> tuple[float, float]:
    """The best z and a lower bound, by halving every interval that could still win. Needs σ > 0."""
    spare, offset = spare_share(scenario), scenario.lower_limit / scenario.spread
    first = point_at(scenario, z_for_scrap(spare), min(spare, 0.5))
    last = point_at(scenario, NO_SCRAP_Z, normal_cdf(-NO_SCRAP_Z))
    cost, best_z = min((cost_at(first), first[Z]), (cost_at(last), NO_SCRAP_Z))
    queue = [(0.0, first, last)]
    for _ in range(_MOST_POINTS):
        if queue[0][0] >= cost * (1 - GAP):
            break
        _, left, right = heapq.heappop(queue)
        z = (left[Z] + right[Z]) / 2
        middle = point_at(scenario, z, normal_cdf(-z))
        cost, best_z = min((cost, best_z), (cost_at(middle), z))
        for a, b in ((left, middle), (middle, right)):
            heapq.heappush(queue, (bound_between(a, b, spare, offset, min, max), a, b))
    return best_z, min(queue[0][0], cost) * (1 - ROUNDING)
