"""A lower bound on any problem: ranges narrow each cell, and MAiNGO bounds what is left.

This is "The general prover" in docs/solvers.md. It uses none of the closed forms.
"""

import heapq
import math
import sys
import time
from collections.abc import Callable, Sequence
from itertools import count
from typing import NamedTuple, Protocol

from fillopt.files.interrupts import watched_for_interrupts
from fillopt.solvers.algebra.graph import Substitution, Variable
from fillopt.solvers.algebra.intervals import Ranges, range_of
from fillopt.solvers.algebra.narrowing import box_of, narrow
from fillopt.solvers.algebra.problem import Box, Point, Problem
from fillopt.solvers.proof.expansions import Expansion, TooWideError
from fillopt.solvers.proof.maingo import Goal, Run, run_maingo
from fillopt.solvers.proof.tails import endless_variables, with_floors, with_scaled_rows, without

CLOSE_GAP, WIDE_GAP = 5e-9, 5e-7  # a cell that does not close the first quickly may take the second
_CUTOFF = 1e-6  # cells are narrowed to plans at most this much dearer than the best
_NOISE = 2e-9  # a bound may pass a plan's cost by this much
_NODES = 6000  # in one run of MAiNGO
_TAIL_NODES = 1000  # an endless cell is better cut further out than worked on for long
_NODES_A_SECOND = 10_000
_STRIDE = 30.0  # an endless range is cut at this many times its end
_WIDEST_COUNTS = 32  # MAiNGO halves a range evenly, which suits n and m only over a small ratio
_FARTHEST = 1e25
_DEEPEST = 120
_THIN = 1e-11  # MAiNGO cannot split a range this thin
_QUIET_SECONDS = 3.0


class Finder(Protocol):
    """Whoever holds the best plan. It plays no part in the bound."""

    @property
    def cost(self) -> float: ...

    def point_in(self, number: int) -> Point | None:
        """The best plan, if it belongs to the problem with this number."""

    def follow(self, number: int, box: Box, point: Point | None) -> None:
        """Look for a cheaper plan in this box, from this point if one is given."""


class Verdict(NamedTuple):
    """``bound`` is infinite if no plan exists. ``obstacle`` says why a gap is left, if one is."""

    bound: float
    obstacle: str | None = None


class _Cell(NamedTuple):
    """A box of one problem. Cells sort by their bound, and then by age."""

    bound: float
    age: int
    number: int
    box: Box
    depth: int = 0
    gap: float = CLOSE_GAP
    narrowed: tuple[float, Problem, Ranges] | None = None  # with the cutoff that it was done for


class Prover:
    """Works through the cells, lowest bound first, until none can beat the best plan.

    Args:
        scale: roughly the size of the cost, for use until a plan is known.
        any_plan: stop at the first plan, as when only feasibility is in question.
    """

    def __init__(
        self, problems: Sequence[Problem], finder: Finder, scale: float, any_plan: bool = False
    ) -> None:
        self._problems, self._finder, self._rough_scale = problems, finder, scale
        self._any_plan = any_plan
        self._ages = count()
        self._queue: list[_Cell] = []
        self._closed = math.inf  # the lowest bound among the cells that are done with
        self._obstacle: str | None = None

    def run(self, seconds: float) -> Verdict:
        with watched_for_interrupts() as check_interrupt:
            return self._run(seconds, check_interrupt)

    def _run(self, seconds: float, check_interrupt: Callable[[], None]) -> Verdict:
        start = shown = time.monotonic()
        self._deadline = start + seconds
        for number, problem in enumerate(self._problems):
            self._add(_Cell(-math.inf, 0, number, problem.box()))
        while self._queue and not (self._any_plan and self._finder.cost < math.inf):
            check_interrupt()
            now = time.monotonic()
            if now > self._deadline:
                return Verdict(self.bound, f"the time limit of {seconds:g} s was reached")
            if now - shown > _QUIET_SECONDS:
                shown = now
                print(f"Proving: {now - start:.0f} s, {self._progress()}", file=sys.stderr)
            self._examine(heapq.heappop(self._queue))
            if self._obstacle:
                break
        if self.bound > self._finder.cost + _NOISE * self._scale:
            return Verdict(-math.inf, "the bound came out above a feasible plan and was thrown out")
        return Verdict(self.bound, self._obstacle)

    @property
    def bound(self) -> float:
        return min(self._closed, self._queue[0].bound if self._queue else math.inf)

    @property
    def _scale(self) -> float:
        cost = abs(self._finder.cost)
        return cost if 0 < cost < math.inf else self._rough_scale

    @property
    def _cutoff(self) -> float:
        return self._finder.cost + _CUTOFF * self._scale

    def _progress(self) -> str:
        if self._finder.cost == math.inf:
            return "no plan yet"
        gap = (self._finder.cost - self.bound) / self._scale
        return f"best cost {self._finder.cost:.9g}, gap {gap:.1e}"

    def _close(self, bound: float) -> None:
        self._closed = min(self._closed, bound, self._cutoff)

    def _narrowed(self, cell: _Cell) -> tuple[Problem, Ranges | None]:
        if cell.narrowed and cell.narrowed[0] == self._cutoff:
            return cell.narrowed[1:]
        problem = self._problems[cell.number]
        ranges = narrow(problem, cell.box, self._cutoff)
        if ranges is None:
            return problem, None
        box = box_of(problem, ranges)
        if growing := tuple(v for v in endless_variables(box) if v.positive or box[v][0] > 0):
            problem = with_scaled_rows(problem, growing, self._cutoff)
            ranges = narrow(problem, box, self._cutoff, cell.depth > 0 and len(growing) > 1)
        return problem, ranges

    def _add(self, cell: _Cell) -> None:
        problem, ranges = self._narrowed(cell._replace(narrowed=None))
        if ranges is None:
            self._close(math.inf)
        else:
            bound = max(cell.bound, range_of(problem.objective, ranges)[0])
            box = {variable: ranges[variable] for variable in cell.box}
            cell = cell._replace(box=box, narrowed=(self._cutoff, problem, ranges))
            heapq.heappush(self._queue, cell._replace(bound=bound, age=next(self._ages)))

    def _examine(self, cell: _Cell) -> None:
        """Close the cell, follow a cheaper plan in it, or split it."""
        before = self._finder.cost
        target = before - cell.gap * self._scale
        if cell.bound >= target:
            return self._close(cell.bound)
        endless = endless_variables(cell.box)
        for variable, (low, high) in () if endless else cell.box.items():
            if variable.integer and variable.logarithmic and high > _WIDEST_COUNTS * low:
                return self._cut(cell, variable, _middle(variable, low, high))
        run = self._bound(cell, endless, target, stop_at_a_plan=True)
        if run and run.bound < target and not endless:
            promising = run.finished or run.cost < target
            if promising or (not run.finished and cell.depth % 4 == 0):
                self._finder.follow(cell.number, cell.box, run.point)
            if self._finder.cost < before:
                return self._add(cell._replace(bound=max(cell.bound, run.bound)))
            if promising:  # only within MAiNGO's tolerances, so see how low the bound really is
                run = self._bound(cell, endless, target, stop_at_a_plan=False)
        if run and (run.bound >= target or (run.finished and not endless)):
            return self._close(max(cell.bound, run.bound))
        if run:
            hard = not (run.finished or endless) or cell.depth > 8
            cell = cell._replace(
                bound=max(cell.bound, run.bound), gap=WIDE_GAP if hard else cell.gap
            )
        return self._split(cell, endless)

    def _bound(
        self, cell: _Cell, endless: list[Variable], target: float, stop_at_a_plan: bool
    ) -> Run | None:
        problem, ranges = self._narrowed(cell)
        for step in (_floored, _simplified, _expanded):
            if ranges is None:
                break
            rewritten = step(problem, ranges, endless)
            if rewritten is None:
                return None
            problem, ranges = rewritten, self._narrowed_again(problem, rewritten, ranges)
        if ranges is None:
            return Run(math.inf, True)
        if not problem.variables:
            point = {variable: low for variable, (low, _) in cell.box.items()}
            cost = range_of(problem.objective, ranges)[0]
            return Run(cost, True, point, cost)
        left = max(self._deadline - time.monotonic(), 0.01)
        goal = Goal(
            target,
            target - CLOSE_GAP * self._scale if stop_at_a_plan else -math.inf,
            cell.gap * self._scale / 2,
            self._scale,
            nodes=int(min(_TAIL_NODES if endless else _NODES, _NODES_A_SECOND * left)),
            strict=not stop_at_a_plan,
        )
        run = run_maingo(problem, ranges, goal)
        if run and self._passes_a_plan(cell, run):
            run = run_maingo(problem, ranges, goal._replace(cautious=True))
        return run

    def _narrowed_again(self, was: Problem, now: Problem, ranges: Ranges) -> Ranges | None:
        if (now.objective, now.rows) == (was.objective, was.rows):
            return ranges
        return narrow(now, {v: ranges.get(v, v.bounds) for v in now.variables}, self._cutoff)

    def _passes_a_plan(self, cell: _Cell, run: Run) -> bool:
        point = self._finder.point_in(cell.number)
        inside = point is not None and all(
            low - 1e-9 * abs(low) <= point[v] <= high + 1e-9 * abs(high)
            for v, (low, high) in cell.box.items()
        )
        return inside and run.bound > self._finder.cost + _NOISE * self._scale

    def _split(self, cell: _Cell, endless: list[Variable]) -> None:
        if endless:
            cuts = {
                variable: _cut_of_endless(variable, *cell.box[variable]) for variable in endless
            }
            variable = min(endless, key=lambda v: _distance(v, cuts[v]))
            cut = cuts[variable]
            if _distance(variable, cut) > _FARTHEST:
                self._obstacle = f'no bound was found as "{variable.name}" grows without end'
        else:
            variable = max(cell.box, key=lambda v: _width(v, *cell.box[v]))
            cut = _middle(variable, *cell.box[variable])
        if cell.depth >= _DEEPEST:
            self._obstacle = "part of the model may be undefined or unbounded within the bounds"
        return self._close(cell.bound) if self._obstacle else self._cut(cell, variable, cut)

    def _cut(self, cell: _Cell, variable: Variable, cut: float) -> None:
        low, high = cell.box[variable]
        below, above = (cut // 1, cut // 1 + 1) if variable.integer else (cut, cut)
        for ends in ((low, below), (above, high)):
            self._add(cell._replace(box=cell.box | {variable: ends}, depth=cell.depth + 1))


# The three steps that make a cell's problem one that MAiNGO can take. None means that it cannot.


def _floored(problem: Problem, ranges: Ranges, endless: list[Variable]) -> Problem | None:
    return with_floors(problem, endless)


def _simplified(problem: Problem, ranges: Ranges, endless: list[Variable]) -> Problem | None:
    """The problem without its endless variables, and those that have all but one value left."""
    box = box_of(problem, ranges)
    fixed = {variable: low for variable, (low, high) in box.items() if low == high}
    thin = [
        variable
        for variable, (low, high) in box.items()
        if 0 < high - low <= _THIN * max(abs(low), 0.0 if variable.positive else 1.0)
    ]
    relaxed = without(problem, endless + thin, ranges) if endless or thin else problem
    try:
        return relaxed.mapped(Substitution(fixed)) if relaxed and fixed else relaxed
    except (ArithmeticError, ValueError):
        return None


def _expanded(problem: Problem, ranges: Ranges, endless: list[Variable]) -> Problem | None:
    """The problem in only those functions that MAiNGO has."""
    try:
        return problem.mapped(Expansion(ranges))
    except (TooWideError, ArithmeticError):
        return None


def _cut_of_endless(variable: Variable, low: float, high: float) -> float:
    if variable.logarithmic and low <= 0:
        return min(high / _STRIDE**2, 1.0)
    if math.isinf(low):
        return 0.0 if high > 0 else _STRIDE * min(high, -1.0)
    return 0.0 if low < 0 else _STRIDE * max(low, 1.0)


def _distance(variable: Variable, cut: float) -> float:
    """How far a value is from the usual ones, which lie near 1."""
    return max(cut, 1 / cut) if variable.logarithmic else abs(cut)


def _width(variable: Variable, low: float, high: float) -> float:
    """In orders of magnitude: of z from 2 to 200, all that matters lies in the first tenth."""
    if variable.logarithmic:
        return math.log(high / low)
    return (math.asinh(high) - math.asinh(low)) * (3 if variable.integer else 1)


def _middle(variable: Variable, low: float, high: float) -> float:
    if variable.logarithmic:
        return math.sqrt(low * high)
    return math.sinh((math.asinh(low) + math.asinh(high)) / 2)
