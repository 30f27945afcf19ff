"""Branch on the fills and the cycle time, and on nothing else but the main material's multiple."""

import math
import time
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fillopt.files.interrupts import watched_for_interrupts
from fillopt.models.fields import SMALLEST, Floats, Mask, Range
from fillopt.models.input.materials import Material
from fillopt.models.input.scenario import Scenario
from fillopt.models.plan import Policy
from fillopt.models.pricing.limits import mean_floor
from fillopt.models.pricing.stages import staged
from fillopt.solvers.recipe.bound import Examined, RecipeBound
from fillopt.solvers.recipe.shared import Boxes, step_of
from fillopt.tolerances import AS_TYPED, CLOSE_GAP, ROUNDING, WIDE_GAP

_FEWEST, _MOST = 96, 600  # boxes examined together
_NUMBERS_IN_A_STEP = 40_000  # boxes times offers
_FULLEST = 1e6  # times L; no fuller pack is looked for
_SHORTEST = 1e-12  # of a typical cycle; no shorter one is looked for
_FURTHER = math.log(8)  # an endless range of T is cut this far out
_HARD_BOXES = 60_000  # past this many, the wide gap will do


class Lead(NamedTuple):
    """Settings near which a cheaper plan may lie. The first of each list is the main material's.

    Attributes:
        cycle: None for continuous production, where each policy is None too.
        within: a range for μ and for each dose, on some of the later attempts.
    """

    fills: list[float]  # μ and the doses
    cycle: float | None
    tiers: list[int]
    policies: list[Policy | None]
    orders: list[float]
    lots: float  # in the main order or the run, if it is whole
    within: list[Range] | None


class RecipeSearch:
    """Works through the boxes, lowest bound first.

    Args:
        follow: looks for a plan from a lead, and returns the best cost so far. It plays no part in
            the bound. With none, the search's own estimates are what it must beat.
        policy: the main material's, if it is given.
        time_price: a charge on the share of time that the line runs.
    """

    def __init__(
        self,
        scenario: Scenario,
        follow: Callable[[Lead], float] | None,
        policy: Policy | None = None,
        time_price: float = 0.0,
    ) -> None:
        self._scenario, self._follow, self._policy = scenario, follow, policy
        self._bound = RecipeBound(scenario, policy, time_price)
        self._batch = min(_MOST, max(_NUMBERS_IN_A_STEP // len(self._bound.offers.material), 16))
        self._attempts: Counter[object] = Counter()
        self._closed, self._examined = math.inf, 0
        self.cost = math.inf
        self.lead: Lead | None = None  # the last
        doses = [one for one in scenario.materials if one.is_dose]
        self._origins = np.array([[scenario.lower_limit], *([one.dose_range[0]] for one in doses)])
        sizes = [scenario.spread, *(one.sigma if one.is_checked else 0.0 for one in doses)]
        self._sizes = np.array([[size or 0.05 * scenario.lower_limit] for size in sizes])
        self._open = self._on_the_dial(self._first_box(doses))

    def _first_box(self, doses: list[Material]) -> Boxes:
        scenario = self._scenario
        fullest = min(
            scenario.limits.max_mean or math.inf,
            _FULLEST * max(scenario.lower_limit, mean_floor(scenario)),
        )
        typical = math.sqrt(
            scenario.setup_cost
            / (
                scenario.holding_rate
                * scenario.demand_rate
                * scenario.material_price
                * scenario.lower_limit
            )
        )
        longest = (scenario.limits.max_run_size or math.inf) / scenario.demand_rate
        typical = min(typical, longest)
        ranges = [(max(scenario.lower_limit, mean_floor(scenario)), fullest)]
        ranges += [(one.dose_range[0], min(one.dose_range[1], fullest)) for one in doses]
        lows, highs = np.array([*ranges, (math.log(_SHORTEST * typical), math.log(longest))]).T[
            :, :, None
        ]
        self._typical = math.log(typical)
        return Boxes(lows, highs, np.array([[1.0], [math.inf]]), np.zeros(1), np.ones_like(lows))

    @property
    def lower_bound(self) -> float:
        return float(self._open.bound.min(initial=self._closed))

    @property
    def _target(self) -> float:
        return self.cost * (1 - (WIDE_GAP if self._examined > _HARD_BOXES else CLOSE_GAP))

    def run(self, seconds: float = math.inf, any_plan: bool = False) -> bool:
        """Whether it finished in time. With ``any_plan``, the first plan ends it."""
        deadline = time.monotonic() + seconds
        with watched_for_interrupts() as check_interrupt, np.errstate(all="ignore"):
            while self._open.bound.size and not (any_plan and self.cost < math.inf):
                check_interrupt()
                if time.monotonic() > deadline:
                    return False
                self._step()
        return True

    def _step(self) -> None:
        order = np.argsort(self._open.bound, kind="stable")
        boxes, waiting = (self._open.pick(part) for part in np.split(order, [self._batch // 2]))
        boxes, target = self._halved(boxes), self._target
        while 0 < boxes.bound.size < min(_FEWEST, self._batch / 2) and boxes.need.any():
            boxes = self._halved(boxes)
        self._open = waiting
        if not boxes.bound.size:
            return
        self._examined += boxes.bound.size
        found = self._bound.examine(boxes, target)
        self._pursue(found)

        boxes = self._with_lots_split(self._balanced(found.boxes), found.lots)
        settled = ~boxes.need.any(axis=0)
        self._closed = float(boxes.bound[settled].min(initial=min(self._closed, self._target)))
        boxes = waiting.beside(self._on_the_dial(boxes.pick(~settled)))
        self._open = boxes.pick(boxes.bound < self._closed)

    def _pursue(self, found: Examined) -> None:
        """Follow the best lead whose whole numbers are met for the 1st, 2nd, 4th… time."""
        seen = set()
        for box in np.argsort(found.estimate)[:8].tolist():
            if not found.estimate[box] < self.cost * (1 - CLOSE_GAP / 2):
                return
            lead = self._lead(found, box)
            if self._follow is None:
                self.cost, self.lead = float(found.estimate[box]), lead
                return
            dial = lead.fills[0] if step_of(self._scenario, "mean") else None
            key = (*lead.tiers, *lead.policies, lead.lots, dial)
            if key not in seen:
                seen.add(key)
                self._attempts[key] += 1
                if (times := self._attempts[key]).bit_count() == 1:
                    self.cost = self._follow(
                        lead if times in (2, 8) else lead._replace(within=None)
                    )
                    return

    def _lead(self, found: Examined, box: int) -> Lead:
        scenario, boxes = self._scenario, found.boxes
        mean, *doses, log_cycle = found.point[:, box].tolist()
        if step := step_of(scenario, "mean"):
            mean = step * round(mean / step)
        orders, cycle, lots = found.orders[:, box].tolist(), math.exp(log_cycle), 0.0
        scrap, uses = staged(scenario, mean, doses)
        run_size = scenario.demand_rate * cycle / (1 - scrap)
        policies: list[Policy | None] = [
            _nearest_policy(order / (run_size * use))
            if math.isnan(rank)
            else Policy.from_rank(int(rank))
            for rank, order, use in zip(found.ranks[:, box].tolist(), orders, uses, strict=True)
        ]
        endless = bool(boxes.endless[box]) and not self._policy
        for quantity, size in (
            ("order_quantity", orders[0]),
            ("run_size", 0.0 if endless else run_size),
        ):
            if size and (step := step_of(scenario, quantity)):
                lots = float(np.clip(round(size / step), *boxes.lots[:, box]))
        return Lead(
            [mean, *doses],
            None if endless else cycle,
            found.tiers[:, box].astype(int).tolist(),
            [None] * len(policies) if endless else [self._policy or policies[0], *policies[1:]],
            orders,
            lots,
            list(zip(boxes.lows[:-1, box].tolist(), boxes.highs[:-1, box].tolist(), strict=True)),
        )

    def _balanced(self, boxes: Boxes) -> Boxes:
        """A range that is already far thinner than the others is seldom what is wrong."""
        low, high = (np.arcsinh((x[:-1] - self._origins) / self._sizes) for x in boxes[:2])
        widths = np.vstack(
            [high - low, np.where(boxes.endless, 0.0, boxes.highs[-1] - boxes.lows[-1])]
        )
        weight = np.fmin(10 * widths / np.fmin(widths.max(axis=0), 1.0), 1.0)
        weight[-1] = np.where(boxes.endless, 1.0, weight[-1])
        return boxes._replace(
            need=np.where(self._is_wide(boxes), boxes.need * weight + SMALLEST, 0.0)
        )

    def _is_wide(self, boxes: Boxes) -> Mask:
        wide = boxes.highs - boxes.lows > 100 * AS_TYPED * np.fmax(abs(boxes.lows), SMALLEST)
        wide[-1] = (boxes.highs[-1] - boxes.lows[-1] > ROUNDING) & (
            boxes.lows[-1] < self._typical - 2 * math.log(_SHORTEST)
        )
        return np.asarray(wide)

    def _halved(self, boxes: Boxes) -> Boxes:
        """Each box cut in two across the variable that needs it most."""
        splittable = boxes.need.max(axis=0) > 0
        whole, (lows, highs, lots, bound, need) = boxes.pick(~splittable), boxes.pick(splittable)
        cut = np.arange(len(lows))[:, None] == need.argmax(axis=0)
        ends = (np.arcsinh((x[:-1] - self._origins) / self._sizes) for x in (lows, highs))
        fills = self._origins + self._sizes * np.sinh(sum(ends) / 2)
        further = np.fmax(lows[-1] + _FURTHER, self._typical)
        cycle = np.where(np.isinf(highs[-1]), further, (lows[-1] + highs[-1]) / 2)
        middle, need = (
            np.clip(np.vstack([fills, cycle]), lows, highs),
            np.where(cut, need / 3, need),
        )
        first = Boxes(lows, np.where(cut, middle, highs), lots, bound, need)
        both = self._on_the_dial(
            first.beside(Boxes(np.where(cut, middle, lows), highs, lots, bound, need))
        )
        return both._replace(need=np.where(self._is_wide(both), both.need, 0.0)).beside(whole)

    def _on_the_dial(self, boxes: Boxes) -> Boxes:
        """With μ's range cut down to whole steps, and without the boxes that are empty."""
        lows, highs = boxes.lows.copy(), boxes.highs.copy()
        if step := step_of(self._scenario, "mean"):
            lows[0] = step * np.ceil(lows[0] / step * (1 - ROUNDING))
            highs[0] = step * np.floor(highs[0] / step * (1 + ROUNDING))
        return boxes._replace(lows=lows, highs=highs).pick((lows <= highs).all(axis=0))

    def _with_lots_split(self, boxes: Boxes, lots: Floats) -> Boxes:
        """Part the multiples below a box's own from those above it."""
        split = ~np.isnan(lots)
        parted, (fewest, most) = boxes.pick(split), boxes.lots[:, split]
        end = np.clip(np.floor(lots[split]), fewest, most - 1)
        below, above = (parted._replace(lots=np.array(x)) for x in ((fewest, end), (end + 1, most)))
        return boxes.pick(~split).beside(below).beside(above)


def _nearest_policy(ratio: float) -> Policy:
    return Policy(max(round(ratio), 1), max(round(1 / ratio), 1))
