"""A priced plan, and the ordering policies that plans use."""

from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

COST_TERMS = ("production", "setup", "finished_holding", "ordering", "material_holding")


class Policy(NamedTuple):
    """n runs per order and m orders per run, at least one of which is 1."""

    n: int
    m: int

    @classmethod
    def from_rank(cls, rank: int) -> "Policy":
        """The policy at this place in the sequence …, n = 2, n = m = 1 (rank 0), m = 2, …"""
        return cls(max(1, 1 - rank), max(1, 1 + rank))

    @property
    def rank(self) -> int:
        return self.m - self.n


def policy_label(policy: Policy | None) -> str:
    """A short name for a policy; None is continuous production."""
    if policy is None:
        return "continuous"
    if policy.n == policy.m:
        return "n = m = 1"
    return f"n = {policy.n}" if policy.n > 1 else f"m = {policy.m}"


@dataclass(frozen=True)
class Record:
    """A result whose fields can be read as attributes, as keys or as strict JSON."""

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain dicts, lists, numbers and text."""
        return {item.name: _plain(getattr(self, item.name)) for item in fields(self) if item.repr}

    def __getitem__(self, key: str) -> Any:
        return vars(self)[key]


def _plain(value: Any) -> Any:
    if isinstance(value, Record):
        return value.to_dict()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value


@dataclass(frozen=True, kw_only=True)
class Plan(Record):
    """A way to run the line, priced by equations (1) and (2) with the exact Φ.

    Attributes:
        regime: "batch", or "continuous" when the line never stops.
        mean: μ, the fill target, material per item.
        conforming_rate: p, the share of good fills.
        yield_rate: λ = rp, good items per unit time while running.
        order_quantity: Q = nqμ/m, material per order.
        run_size: q, items filled per run. This and the next three are None when continuous.
        runs_per_order: n.
        orders_per_run: m.
        cycle_time: pq/D, the time from one run's start to the next.
        order_interval: the average time between orders.
        peak_stock: q(λ − D)/r, the most good items in stock.
        utilization: D/λ + τD/(pq), the share of time running or setting up.
        price_tier: 0 for the list price, 1 from the first break above zero, and so on.
        unit_price: c(Q), the average price paid per unit of material.
        total_cost: money per unit time.
        cost_per_item: total_cost/D.
        costs: the terms of total_cost.
        violations: names of the limits that the plan breaks.
        details: figures from each extension in use, such as ``details["label"]``.
    """

    regime: str
    mean: float
    conforming_rate: float
    yield_rate: float
    order_quantity: float
    run_size: float | None
    runs_per_order: int | None
    orders_per_run: int | None
    cycle_time: float | None
    order_interval: float
    peak_stock: float
    utilization: float
    price_tier: int
    unit_price: float
    total_cost: float
    cost_per_item: float
    costs: dict[str, float]
    violations: list[str] = field(default_factory=list)
    details: dict[str, dict[str, Any]] = field(default_factory=dict)

    @property
    def policy(self) -> Policy | None:
        """(n, m), or None in continuous production."""
        if self.runs_per_order is None or self.orders_per_run is None:
            return None
        return Policy(self.runs_per_order, self.orders_per_run)
