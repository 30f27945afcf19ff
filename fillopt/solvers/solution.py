"""What a solve returns."""

import math
from dataclasses import dataclass, field

from fillopt.models.plan import Plan, Policy, Record
from fillopt.models.scenario import Scenario

AGREEMENT = 1e-7  # the two routes agree when their costs are this close, relatively


@dataclass(frozen=True)
class Subproblem(Record):
    """One call to Ipopt. The mean and cost are None if it gave no usable plan."""

    regime: str
    runs_per_order: int | None
    orders_per_run: int | None
    price_tier: int
    status: str
    mean: float | None
    total_cost: float | None

    @classmethod
    def of(cls, policy: Policy | None, tier: int, status: str, plan: Plan | None) -> "Subproblem":
        n, m = policy or (None, None)
        mean, cost = (plan.mean, plan.total_cost) if plan else (None, None)
        return cls("batch" if policy else "continuous", n, m, tier, status, mean, cost)

    @property
    def policy(self) -> Policy | None:
        if self.runs_per_order is None or self.orders_per_run is None:
            return None
        return Policy(self.runs_per_order, self.orders_per_run)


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
        runs, orders = (tuple(x if x < math.inf else None for x in ends) for ends in (n, m))
        return cls(means, runs, orders, int(candidates) if candidates < math.inf else None, solved)


@dataclass(frozen=True)
class CrossCheck(Record):
    """The closed-form route's verdict. Its figures are None if it found no feasible plan."""

    agrees: bool
    analytic_cost: float | None
    relative_difference: float | None

    @classmethod
    def of(cls, cost: float, analytic: Plan | None) -> "CrossCheck":
        if analytic is None:
            return cls(False, None, None)
        difference = abs(cost - analytic.total_cost) / analytic.total_cost
        return cls(difference <= AGREEMENT, analytic.total_cost, difference)


@dataclass(frozen=True, kw_only=True)
class Solution(Plan):
    """The best plan found, with the grounds for it. It has every attribute of :class:`Plan`.

    Attributes:
        status: "optimal" if ``lower_bound`` is within 1e-6 of the cost, otherwise "feasible".
        method: "minlp", "analytic" or "paper".
        lower_bound: a proven bound on every feasible plan's cost, money per unit time, or None.
        best_batch: when continuous production wins, the cheapest local minimum with λ > D.
        cross_check: for "minlp": ``agrees``, ``analytic_cost`` and ``relative_difference``.
        subproblems: for "minlp": each policy tried, with its cost and Ipopt's status.
        brackets: for "minlp" on the paper's model: what Results 2 and 4 allowed.
        binding: names of the limits that the plan sits on.
        shadow_prices: for each of those, the saving per unit time for each unit it is eased.
        variables: for :func:`solve_model`: the values of your own variables, by name.
        warnings: sentences.
        scenario: the scenario solved. It is not part of ``to_dict()``.
    """

    status: str
    method: str
    lower_bound: float | None = None
    best_batch: Plan | None = None
    cross_check: CrossCheck | None = None
    subproblems: list[Subproblem] = field(default_factory=list)
    brackets: Brackets | None = None
    binding: list[str] = field(default_factory=list)
    shadow_prices: dict[str, float] = field(default_factory=dict)
    variables: dict[str, float] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    scenario: Scenario = field(repr=False)
