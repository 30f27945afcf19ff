"""Search an edited model's policies by local solves, leaning on none of the paper's bounds.

n or m is first let be a real number, from several starts. Whole numbers around each answer are
then solved with that variable fixed, and walked while the cost falls.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from fillopt.models.plan import Policy
from fillopt.solvers.minlp.ipopt.base import Backend
from fillopt.solvers.minlp.scaled_model import Answer, Range, ScaledModel, Setup

_LARGEST_COUNT = 1e7
_NEIGHBOURS = 12  # tried on each side when the nearest whole numbers are infeasible
Trial = tuple[Policy | None, Answer]


class PolicySearch:
    """The batch policies of one price tier. ``trials`` holds each solve of a whole policy."""

    def __init__(self, scaled: ScaledModel, backend: Backend, n: Range, m: Range) -> None:
        self._scaled, self._backend = scaled, backend
        self._ranks = (m[0] - 1 if m[0] > 1 else 1 - n[1], 1 - n[0] if n[0] > 1 else m[1] - 1)
        self._seen: list[tuple[int, float, float]] = []  # rank, where it started, its cost
        self.trials: list[Trial] = []
        self.failures: list[str] = []

    def run(self, starts: Sequence[Setup], hint: tuple[Policy, Setup] | None) -> None:
        if hint:
            self._walk(hint[0].rank, hint[1])
        low, high = max(self._ranks[0], -_LARGEST_COUNT), min(self._ranks[1], _LARGEST_COUNT)
        cases = [
            ((1.0, 1.0), (1 + max(low, 0), 1 + high)),
            ((1 - min(high, 0), 1 - low), (1.0, 1.0)),
        ]
        for n, m in cases:
            if n[0] > n[1] or m[0] > m[1]:
                continue
            solved = False
            for start in starts:
                answer = self._scaled.solve(replace(start, n=n, m=m), self._backend)
                if answer.success:
                    solved = True
                    self._round(answer.m - answer.n, _from(start, answer))
                else:
                    self.failures.append(answer.status)
            if not solved:  # a constraint may hold only at whole numbers
                self._round(m[0] - n[0], starts[0])

    def longest_run(self, start: Setup) -> None:
        """Search the narrow valley at μ₀, where the best run is the longest that is allowed."""
        low, high = max(self._ranks[0], 0), min(self._ranks[1], _LARGEST_COUNT)
        if low <= high:
            floor = start.z_range[0]
            pinned = replace(start, z_range=(floor, floor), m=(1 + low, 1 + high))
            answer = self._scaled.solve(pinned, self._backend)
            if answer.success:
                self._round(answer.m - 1, _from(start, answer))

    def _round(self, rank: float, start: Setup) -> None:
        if abs(rank - round(rank)) < 1e-6:
            rank = round(rank)
        for distance in range(_NEIGHBOURS):
            ranks = {math.floor(rank) - distance, math.ceil(rank) + distance}
            cost, best = min((self._cost(whole, start), whole) for whole in ranks)
            if cost < math.inf:
                self._walk(best, start)
                return

    def _walk(self, rank: int, start: Setup) -> None:
        cost, step = self._cost(rank, start), 1
        while step:
            trial = min((self._cost(rank + move, start), rank + move) for move in (-step, step))
            if trial[0] < cost - 1e-11 * abs(trial[0]):
                (cost, rank), step = trial, 2 * step
            else:
                step //= 2

    def _cost(self, rank: int, start: Setup) -> float:
        if not self._ranks[0] <= rank <= self._ranks[1] or abs(rank) > _LARGEST_COUNT:
            return math.inf
        for seen, z, cost in self._seen:
            if seen == rank and abs(z - start.z) < 0.05:
                return cost
        policy = Policy.from_rank(rank)
        setup = replace(start, n=(policy.n,) * 2, m=(policy.m,) * 2)
        answer = self._scaled.solve(setup, self._backend)
        self.trials.append((policy, answer))
        self._seen.append((rank, start.z, answer.cost if answer.success else math.inf))
        return self._seen[-1][2]


def _from(start: Setup, answer: Answer) -> Setup:
    # A variable that ended near 0 would make a poor unit for itself.
    extras = [
        new if abs(new) > 1e-3 * abs(old) else old
        for new, old in zip(answer.extras, start.extras, strict=True)
    ]
    return replace(start, z=answer.z, order=answer.order, extras=extras)
