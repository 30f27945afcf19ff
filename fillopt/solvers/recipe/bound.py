"""A lower bound in each box: the shared cost, and for each material its cheapest way to order."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fillopt.models.fields import LARGEST, SMALLEST, Floats, Mask
from fillopt.models.input.scenario import Scenario
from fillopt.models.plan import Policy
from fillopt.solvers.algebra.bands import Band
from fillopt.solvers.algebra.planes import Lowest, Planes, lowest
from fillopt.solvers.recipe.orders import WAYS, Offers, Ordering, Ways
from fillopt.solvers.recipe.shared import RecipeBoxes, Shared, step_of
from fillopt.tolerances import BINDING, ROUNDING, ROW_MET

_NARROW = 0.05  # a box in which the lots move by less is worth a local search


class Examined(NamedTuple):
    """The boxes, cut down to what can still beat the target. The rest only guides the search.

    Attributes:
        point: where each box's planes are lowest.
        estimate: the cost there, or infinity where that is too uncertain to be a lead.
        tiers, ranks, orders: by material, the best way to order there.
        lots: the main order or the run in its multiples, or NaN where that is no cause to split.
    """

    boxes: RecipeBoxes
    point: Floats
    estimate: Floats
    tiers: Floats
    ranks: Floats
    orders: Floats
    lots: Floats


class _Envelope(NamedTuple):
    """By material: a plane under all of its ways, from the one that is best in the middle."""

    best: NDArray[np.intp]
    slopes: Floats
    level: Floats
    floor: Floats
    alone: Mask  # whether there is no other way


class RecipeBound:
    def __init__(self, scenario: Scenario, policy: Policy | None, time_price: float) -> None:
        self._scenario, self._policy, self._time_price = scenario, policy, time_price
        self.offers = Offers.of(scenario)
        self._owner = np.repeat(self.offers.material, WAYS)
        self._starts = np.flatnonzero(np.diff(self._owner, prepend=-1))

    def examine(self, boxes: RecipeBoxes, target: float) -> Examined:
        # 1. Each material's ways to order, and one plane under those that can still win.
        shared = Shared(self._scenario, boxes)
        ordering, rest = Ordering(shared, self.offers, self._policy), shared.cost(self._time_price)
        ways, each = ordering.ways(), np.arange(len(boxes))
        envelope = self._envelope(ways)
        if target < math.inf:
            ways = self._without_the_dear(ways, envelope, rest, target)
            envelope = self._envelope(ways)
        ranks, orders = ways.rank[envelope.best, each], ways.order[envelope.best, each]
        offers = envelope.best // WAYS

        # 2. The line's limits, and those of each material that has only one way left.
        rows = [*shared.rows()]
        for offer, rank, alone in zip(offers, ranks, envelope.alone, strict=True):
            rows += ordering.rows(offer, np.where(alone, rank, np.nan))

        # 3. The bound is the least of the planes within those limits.
        found = lowest(_planes(ways, envelope, rest, rows), target)
        floor = (envelope.floor.sum(axis=0) + rest.low) * (1 - ROUNDING)
        bound = np.fmax(np.fmax(found.least, floor), boxes.bound)
        bound = np.where((found.starts > found.ends).any(axis=0), np.fmax(bound, target), bound)
        bound[found.empty | np.any([row.low > ROW_MET for row in rows], axis=0)] = math.inf
        lows, point, highs = _what_is_left(boxes, found)

        # 4. What guides the search: where to split, and whether to look for a plan here.
        run, cycle = ordering.factors[1].run, shared.cycle
        swing = abs(run.slopes) / run.high + abs(shared.busy.slopes)
        swing += 1e-3 * abs(cycle.slopes) / cycle.high
        unexplained = np.fmin(target, 2 * abs(bound)) - bound - found.blame.sum(axis=0)
        need = self._need(shared, found, unexplained, swing + found.doubt)
        narrow = (swing.sum(axis=0) < _NARROW) & (found.doubt.sum(axis=0) < _NARROW)
        return Examined(
            RecipeBoxes(lows, highs, bound, need, boxes.lots),
            point,
            np.where(narrow, bound + found.error, math.inf),
            self.offers.tier[offers, 0],
            ranks,
            orders,
            self._lots(shared, orders[0], ranks[0], run.high / run.low - 1),
        )

    def _envelope(self, ways: Ways) -> _Envelope:
        each, places = np.arange(ways.level.shape[1]), np.arange(len(self._owner))[:, None]
        least = np.minimum.reduceat(ways.level, self._starts)
        best = np.minimum.reduceat(
            np.where(ways.level <= least[self._owner], places, len(places) - 1), self._starts
        )
        slopes = ways.slopes[best, :, each].swapaxes(1, 2)
        apart = abs(ways.slopes - slopes[self._owner]).sum(axis=1)
        return _Envelope(
            best,
            slopes,
            np.minimum.reduceat(ways.level - apart, self._starts),
            np.minimum.reduceat(ways.floor, self._starts),
            np.add.reduceat(ways.level < math.inf, self._starts, dtype=int) == 1,
        )

    def _without_the_dear(self, ways: Ways, envelope: _Envelope, rest: Band, target: float) -> Ways:
        """Drop each way with which no plan in the box can beat the target."""
        of_the_others = rest.slopes + envelope.slopes.sum(axis=0) - envelope.slopes
        slopes = of_the_others[self._owner] + ways.slopes
        level = (rest.below + envelope.level.sum(axis=0) - envelope.level)[self._owner] + ways.level
        dear = level - abs(slopes).sum(axis=1) >= target * (1 + ROUNDING)
        return ways._replace(
            level=np.where(dear, math.inf, ways.level), floor=np.where(dear, math.inf, ways.floor)
        )

    def _need(self, shared: Shared, found: Lowest, unexplained: Floats, swing: Floats) -> Floats:
        """What the planes' own error cannot explain goes by how far each variable moves the lots.

        An endless range of T is cut further out only if its lowest point builds stock. On a line
        that never stops, a longer T changes nothing.
        """
        busy = (shared.busy.slopes * found.point).sum(axis=0) + shared.busy.above
        builds_stock = (busy < 1 - ROUNDING) | bool(self._policy)
        swing[-1] = np.where(shared.boxes.endless, np.where(builds_stock, 1.0, 0.0), swing[-1])
        if step_of(self._scenario, "mean"):
            swing[0] = swing.max(axis=0)
        shares = swing / (swing.sum(axis=0) + SMALLEST)
        unexplained = _finite(np.fmax(unexplained, 0.0))
        return np.asarray(_finite(found.blame) + unexplained * shares + SMALLEST)

    def _lots(self, shared: Shared, order: Floats, rank: Floats, swing: Floats) -> Floats:
        boxes = shared.boxes
        if step := step_of(self._scenario, "order_quantity"):
            lots = order / step
            undecided = np.where(np.isnan(rank), abs(lots - lots.round()) > BINDING, True)
        elif step := step_of(self._scenario, "run_size"):
            run = shared.run_size
            lots, swing = np.sqrt(run.low * run.high) / step, run.high / run.low - 1
            undecided = ~boxes.endless
        else:
            return np.full_like(order, np.nan)
        return np.where(
            undecided & (lots * swing < 2) & (boxes.lots[0] < boxes.lots[1]), lots, np.nan
        )


def _planes(ways: Ways, envelope: _Envelope, rest: Band, rows: list[Band]) -> Planes:
    """One under the whole cost, and then one under each row."""
    best, each, limits = envelope.best, np.arange(len(rest.low)), Planes.under(rows)
    level = envelope.level.sum(axis=0) + rest.below
    doubt = ways.level[best, each] - envelope.level + ways.error[best, each]
    return Planes(
        np.concatenate([[envelope.slopes.sum(axis=0) + rest.slopes], limits.slopes]),
        np.vstack([_finite(level * (1 - np.sign(level) * ROUNDING)), limits.level - ROW_MET]),
        np.vstack([_finite(doubt.sum(axis=0) + rest.above - rest.below), limits.width]),
        np.concatenate([[ways.blame[best, :, each].sum(axis=0).T + rest.blame], limits.blame]),
    )


def _what_is_left(boxes: RecipeBoxes, found: Lowest) -> tuple[Floats, Floats, Floats]:
    """Where the part that can beat the target starts, is lowest, and ends."""
    radius = np.where(np.isinf(boxes.highs), 0.0, (boxes.highs - boxes.lows) / 2)
    middle, margin = boxes.lows + radius, 4 * np.spacing(abs(boxes.lows) + 2 * radius)
    lows = np.fmax(boxes.lows, middle + radius * found.starts - margin)
    highs = np.fmin(boxes.highs, middle + radius * found.ends + margin)
    return lows, middle + radius * found.point, np.where(np.isinf(boxes.highs), math.inf, highs)


def _finite(values: Floats) -> Floats:
    return np.nan_to_num(values, nan=0.0, posinf=LARGEST, neginf=-LARGEST)
