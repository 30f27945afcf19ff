"""The work of method ``minlp``, step by step."""

import math
from dataclasses import dataclass, field

from fillopt.models.plan import Plan, Policy, Record, Regime, Word


@dataclass(frozen=True)
class Subproblem(Record):
    """One call to Ipopt. The mean, cost and run size are None if it gave no usable plan."""

    regime: Regime
    runs_per_order: int | None
    orders_per_run: int | None
    price_tier: int
    status: str
    mean: float | None
    total_cost: float | None
    run_size: float | None
    iterations: int | None  # None if an executable did not say

    @classmethod
    def of(
        cls,
        policy: Policy | None,
        tier: int,
        status: str,
        iterations: int | None,
        plan: Plan | None,
    ) -> "Subproblem":
        n, m = policy or (None, None)
        regime = Regime.BATCH if policy else Regime.CONTINUOUS
        mean, cost, run = (plan.mean, plan.total_cost, plan.run_size) if plan else (None,) * 3
        return cls(regime, n, m, tier, status, mean, cost, run, iterations)

    @property
    def policy(self) -> Policy | None:
        return Policy.of(self.runs_per_order, self.orders_per_run)


@dataclass(frozen=True)
class Brackets(Record):
    """Results 2 and 4 over the fill targets that could still win. None stands for no end."""

    mean: tuple[float, float]
    runs_per_order: tuple[float | None, ...]
    orders_per_run: tuple[float | None, ...]
    candidates: int | None
    solved: int  # fewer than ``candidates`` only when there are over 200

    @classmethod
    def of(
        cls,
        means: tuple[float, float],
        n: tuple[float, float],
        m: tuple[float, float],
        candidates: float,
        solved: int,
    ) -> "Brackets":
        runs, orders = (tuple(map(finite, ends)) for ends in (n, m))
        return cls(means, runs, orders, int(candidates) if candidates < math.inf else None, solved)


@dataclass(frozen=True)
class Narrowing(Record):
    """The search after so many splits. None stands for an empty range of μ, or for no end to one.

    ``lowest`` is the part with the lowest bound, which is split next. ``left`` spans all the parts
    that can still win. ``to_beat`` is None until some cost is known.
    """

    splits: int
    lowest: tuple[float, float | None] | None
    price_tier: int | None  # of that part
    lower_bound: float | None
    to_beat: float | None
    left: tuple[float, float | None] | None


class Aim(Word):
    """What a stage looks for."""

    CONTINUOUS = "continuous"
    BATCH = "batch"
    BEST_BATCH = "best_batch"  # the best local minimum, once continuous production has won
    ANY_PLAN = "any plan"  # by the general prover


@dataclass(frozen=True)
class Stage(Record):
    """One search. ``lower_bound`` is None if it has no plan, or if nothing was proven.

    If an objective is maximised, the bound and the subproblems' costs are of its negative.
    """

    aim: Aim
    subproblems: list[Subproblem]
    lower_bound: float | None
    narrowing: list[Narrowing] = field(default_factory=list)
    brackets: Brackets | None = None


@dataclass(frozen=True)
class MinlpTrace(Record):
    """The stages, in the order in which they ran."""

    stages: list[Stage]


def finite(value: float) -> float | None:
    """JSON has no infinity."""
    return value if math.isfinite(value) else None
