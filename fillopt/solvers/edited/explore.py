"""Let Ipopt find a model's best plan, and the general prover bound it."""

import math
from dataclasses import replace

from fillopt.solvers.algebra.narrowing import narrow
from fillopt.solvers.algebra.problem import Box, Point, Problem
from fillopt.solvers.edited.branching import Found, PlanFinder
from fillopt.solvers.edited.regions import Region
from fillopt.solvers.minlp.ipopt.base import Backend
from fillopt.solvers.proof.general import CLOSE_GAP, Prover, Verdict
from fillopt.solvers.proof.maingo import missing_reason


class Exploration:
    """The search of some regions. It is also what the prover reports its finds to."""

    def __init__(self, regions: list[Region], backend: Backend, scale: float) -> None:
        self.regions, self._backend, self._scale = regions, backend, scale
        self.finder = PlanFinder(backend)

    @property
    def best(self) -> Found | None:
        return self.finder.best

    @property
    def cost(self) -> float:
        return self.finder.cost

    def point_in(self, number: int) -> Point | None:
        return self.best.point if self.best and self.best.region is self.regions[number] else None

    def follow(self, number: int, box: Box, point: Point | None) -> None:
        if point is None:
            self.finder.search(self.regions[number], box, thorough=True)
        else:
            self.finder.follow(self.regions[number], box, point)

    def run(self, seconds: float | None, any_plan: bool = False) -> Verdict:
        """A quick search is enough if the proof closes on it. Otherwise search thoroughly.

        With ``seconds`` None, a plan from the quick search is taken as it is.
        """
        self._search(thorough=False, any_plan=any_plan)
        searched = self.best is None
        if searched:
            self._search(thorough=True, any_plan=any_plan)
        if seconds is None or (any_plan and self.best):
            return Verdict(-math.inf)
        verdict = self._prove(seconds, any_plan)
        if not searched and self.cost - verdict.bound > 2 * CLOSE_GAP * abs(self.cost):
            self._search(thorough=True, any_plan=any_plan)
        if verdict.bound > self.cost + CLOSE_GAP * abs(self.cost):
            return Verdict(-math.inf, "the bound came out above a feasible plan and was thrown out")
        return verdict

    def with_rows(self, names: set[str]) -> "Exploration":
        """A new search, with only these of the named rows."""

        def kept(problem: Problem) -> Problem:
            return replace(problem, rows=tuple(r for r in problem.rows if r.name in {"", *names}))

        regions = [replace(region, problem=kept(region.problem)) for region in self.regions]
        return Exploration(regions, self._backend, self._scale)

    def _search(self, thorough: bool, any_plan: bool) -> None:
        for region in self.regions:
            if not (any_plan and self.best):
                self.finder.search(region, thorough=thorough)
        if self.finder.runs_almost_without_end and not thorough:
            for region in (region for region in self.regions if region.continuous):
                self.finder.search(region, thorough=True)

    def _prove(self, seconds: float, any_plan: bool) -> Verdict:
        problems = [region.problem for region in self.regions]
        if not self.best and all(narrow(p, p.box()) is None for p in problems):
            return Verdict(math.inf)
        obstacle = missing_reason() if seconds else "time_limit is 0"
        if obstacle:
            return Verdict(-math.inf, obstacle)
        return Prover(problems, self, self._scale, any_plan).run(seconds)
