"""Halve every interval of μ that could still win, in all rows and tiers at once."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fillopt.models.fields import Floats
from fillopt.models.pricing.fill import surplus
from fillopt.solvers.algebra.curves import pdf
from fillopt.solvers.analytic.closed_form import batch_costs, best_run_size, counts_of
from fillopt.solvers.arrays.lots import least_in_case
from fillopt.solvers.arrays.rows import Places, Rows
from fillopt.solvers.bounds.relaxation import Frame, Frames, Interval, Lines, cases_at, lines_under
from fillopt.tolerances import GAP, NO_SCRAP_Z, ROUNDING

_TOGETHER = 4000  # intervals, few enough to stay in the processor's cache
_LEVELS = 70
_MOST_OPEN = 200  # in one tier of one row; a curve so flat is left to the single solve
_BROKEN = 1e200  # times how far the limits are from leaving a run size, in place of a cost


class Best(NamedTuple):
    """For each row: the cheapest batch plan seen, and whether the bound has closed on the row.

    Attributes:
        cost: what must be beaten, which at first is no batch plan's.
        offer: the place of the plan's row and tier, or −1 if none has beaten that.
        rank: m − n.
        reach: the width of the last interval that was examined in the row.
    """

    cost: Floats
    offer: Places
    mean: Floats
    rank: Floats
    reach: Floats
    closed: np.ndarray


def policy_points(
    rows: Rows, mean: Floats, scrap: Floats, rank: Floats, time_price: float = 0.0
) -> tuple[Floats, Floats]:
    """The cost and the best run size of each policy, in its tier and within the limits."""
    n, m = counts_of(rank)
    (low, high), per_unit = rows.run_size_range(scrap), m / (n * mean)
    low, high = np.fmax(low, rows.least * per_unit), np.fmin(high, rows.most * per_unit)
    free = best_run_size(rows, mean, scrap, n, m, rows.material_price, rows.surcharge)
    q = np.fmin(np.fmax(free, low), high)
    price = rows.material_price + rows.surcharge * per_unit / q
    cost = sum(batch_costs(rows, mean, scrap, q, n, m, price).values())
    if time_price:
        cost += time_price * rows.demand_rate / (rows.production_rate * (1 - scrap))
    excess = low / high - 1
    return np.where(excess > ROUNDING / 2, _BROKEN * excess, cost), q


def has_a_plan(cost: Floats) -> np.ndarray:
    return np.asarray(cost < _BROKEN * ROUNDING / 4)


def bounds(
    rows: Rows, low: Floats, high: Floats, time_price: float = 0.0
) -> tuple[Floats, Floats, Floats, Floats]:
    """A bound on each interval; and the μ at the end that gives it, with its scrap and its rank."""
    middle = (low + high) / 2
    z = (middle - rows.lower_limit) / rows.spread
    density = np.fmax(pdf(z) / rows.spread, 0.0)
    scraps = rows.scrap_rate(low), rows.scrap_rate(high)
    interval = Interval((low, high), scraps, middle, rows.scrap_rate(middle), density)
    lines = lines_under(rows, rows.material_price, interval, time_price, np.maximum)
    bound, at_high, rank = np.full_like(low, -np.inf), np.zeros(len(low), bool), np.zeros_like(low)
    for frame, valid in _frames(rows, interval, lines):
        (first, first_rank), (last, last_rank) = (_least(rows, lines, frame, end) for end in (0, 1))
        least = np.minimum(first, last)
        higher = valid & (least > bound)
        bound, at_high = np.where(higher, least, bound), np.where(higher, last < first, at_high)
        rank = np.where(higher, np.where(at_high, last_rank, first_rank), rank)
    return bound, np.where(at_high, high, low), np.where(at_high, scraps[1], scraps[0]), rank


def _least(
    rows: Rows, lines: Lines[Floats], frame: Frame[Floats], end: int
) -> tuple[Floats, Floats]:
    a, b = cases_at(rows, rows.material_price, rows.surcharge, lines, frame, end)
    (cost_a, n), (cost_b, m) = least_in_case(a, case_a=True), least_in_case(b, case_a=False)
    return np.minimum(cost_a, cost_b), np.where(cost_a < cost_b, 1 - n, m - 1)


def _frames(
    rows: Rows, interval: Interval[Floats], lines: Lines[Floats]
) -> Iterator[tuple[Frame[Floats], np.ndarray | bool]]:
    """Each with where it is valid. One that no row has a use for is left out."""
    scraps = (*interval.scraps, interval.middle_scrap)
    runs = rows.run_size_range(scraps[1])[0], rows.run_size_range(scraps[0])[1]
    frames = Frames(interval, lines, runs, (rows.least, rows.most), np.fmin, np.fmax)
    yield frames.plain(), True
    if (limited := (rows.shortest > 0) | (rows.longest < np.inf)).any():
        yield frames.for_run_size(), limited
    if (limited := rows.store < np.inf).any():
        first, last, middle = (surplus(rows, scrap) for scrap in scraps)
        yield frames.for_product((first, last), middle, 1.0, 0.0, rows.store), limited & (first > 0)
    if (limited := rows.lost > 0).any():
        first, last, middle = map(rows.setup_room, scraps)
        frame = frames.for_product((first, last), middle, rows.utilization, rows.lost, np.inf)
        yield frame, limited & (first > 0)


class _Boxes(NamedTuple):
    offer: Places
    low: Floats
    high: Floats
    bound: Floats

    def pick(self, which: np.ndarray | slice) -> "_Boxes":
        return _Boxes._make(column[which] for column in self)


class ArraySearch:
    """``offers`` has a row for each open tier, and ``owner`` says whose tier it is."""

    def __init__(
        self, offers: Rows, owner: Places, to_beat: Floats, time_price: float = 0.0
    ) -> None:
        self._offers, self._owner, self._time_price = offers, owner, time_price
        count = len(to_beat)
        mean, rank, reach = np.zeros((3, count))
        self.best = Best(
            to_beat.copy(), np.full(count, -1), mean, rank, reach, np.ones(count, bool)
        )

    def run(self, low: Floats, high: Floats) -> Best:
        """Search these μ of each row. Rows with the same kinds of limit share their steps."""
        offers, owner = self._offers, self._owner
        kinds = (
            (offers.shortest > 0) | (offers.longest < np.inf),
            offers.store < np.inf,
            offers.lost > 0,
        )
        order = np.lexsort([offers.surcharge > 0, *kinds])
        order = order[~np.isnan(low[owner[order]])]
        boxes = _Boxes(order, low[owner[order]], high[owner[order]], np.zeros(len(order)))
        for _ in range(_LEVELS):
            if not len(boxes.offer):
                break
            boxes = self._halved(boxes)
            for start in range(0, len(boxes.offer), _TOGETHER):
                self._examine(boxes.pick(slice(start, start + _TOGETHER)))
            boxes = self._still_open(boxes)
        self.best.closed[owner[boxes.offer]] = False
        return self.best

    def _halved(self, boxes: _Boxes) -> _Boxes:
        """Cut where Φ reaches 1, else in the middle, or at 2μ on an endless interval."""
        offer, low, high, bound = boxes
        spread = self._offers.spread[offer]
        flat = self._offers.lower_limit[offer] + NO_SCRAP_Z * spread
        cut = np.where((low < flat - spread) & (high > flat + spread), flat, (low + high) / 2)
        cut = np.where(cut == flat, flat, np.fmin(2 * low, cut))
        lows, highs = np.column_stack([low, cut]).ravel(), np.column_stack([cut, high]).ravel()
        return _Boxes(offer.repeat(2), lows, highs, bound.repeat(2))

    def _examine(self, boxes: _Boxes) -> None:
        """Raise the boxes' bounds in place, and price the plan that each bound points to."""
        finite = np.flatnonzero(boxes.high < np.inf)
        offer, low, high, inherited = boxes.pick(finite)
        rows, owner, best = self._offers.pick(offer), self._owner[offer], self.best
        bound, mean, scrap, rank = bounds(rows, low, high, self._time_price)
        boxes.bound[finite], best.reach[owner] = np.fmax(bound, inherited), high - low

        cost, _ = policy_points(rows, mean, scrap, rank, self._time_price)
        wins = np.flatnonzero(has_a_plan(cost) & (cost < best.cost[owner] * (1 - ROUNDING)))
        np.minimum.at(best.cost, owner[wins], cost[wins])
        wins = wins[cost[wins] == best.cost[owner[wins]]]
        for kept, found in ((best.offer, offer), (best.mean, mean), (best.rank, rank)):
            kept[owner[wins]] = found[wins]

    def _still_open(self, boxes: _Boxes) -> _Boxes:
        """Those that could win, cut off where production alone, D(b + αcμ), would cost too much."""
        offers, target = self._offers, self.best.cost[self._owner] * (1 - GAP)
        room = target / offers.demand_rate - offers.fixed_unit_cost
        top = room / (offers.value_added_factor * offers.material_price) * (1 + ROUNDING)
        boxes = boxes.pick((boxes.bound < target[boxes.offer]) & (boxes.low <= top[boxes.offer]))
        boxes = boxes._replace(high=np.fmin(boxes.high, top[boxes.offer]))
        crowded = np.bincount(boxes.offer, minlength=len(target)) > _MOST_OPEN
        hopeless = crowded[boxes.offer] | (boxes.high - boxes.low <= 4 * np.spacing(boxes.low))
        self.best.closed[self._owner[boxes.offer[hopeless]]] = False
        return boxes.pick(self.best.closed[self._owner[boxes.offer]])
