"""A priced plan. Each field is declared once, for JSON, tables, ``help`` and the manual."""

import html
from dataclasses import dataclass, field, fields
from enum import StrEnum
from typing import Any, NamedTuple, Self, TypeVar

from fillopt.tolerances import ROUNDING

_SHOWN_IN_A_LINE = 8


class Word(StrEnum):
    """An enum that prints and compares as its plain text."""

    __repr__ = str.__repr__


class Status(Word):
    OPTIMAL = "optimal"
    FEASIBLE = "feasible"
    INFEASIBLE = "infeasible"
    ERROR = "error"


class Regime(Word):
    BATCH = "batch"
    CONTINUOUS = "continuous"


class Way(Word):
    """How a material is bought. docs/recipes.md has each way's stock and age."""

    IN_STEP = "in-step"  # each order is exactly what the runs use until the next
    ROUNDED = "rounded"  # on the same timetable, but in whole lots, with the rest carried over
    FIXED = "fixed"  # the same load, whenever the stock runs out


class CostTerm(NamedTuple):
    """``of_material`` books it under material in a comparison, and not under the product."""

    words: str
    of_material: bool = False


COST_TERMS = {
    "production": CostTerm("Production, scrap included"),
    "setup": CostTerm("Setups"),
    "finished_holding": CostTerm("Holding finished items"),
    "ordering": CostTerm("Ordering", of_material=True),
    "material_holding": CostTerm("Holding material", of_material=True),
}


class Policy(NamedTuple):
    """n runs per order and m orders per run, at least one of which is 1."""

    n: int
    m: int

    @classmethod
    def from_rank(cls, rank: int) -> "Policy":
        """The policy at this place in the sequence …, n = 2, n = m = 1 (rank 0), m = 2, …"""
        return cls(max(1, 1 - rank), max(1, 1 + rank))

    @classmethod
    def of(cls, n: int | None, m: int | None) -> "Policy | None":
        """None in continuous production, which has neither count."""
        return None if n is None or m is None else cls(n, m)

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


class Result(NamedTuple):
    """What a field of a result means. ``unit`` is as for a key, and None if it is no number."""

    meaning: str
    unit: str | None = None
    symbol: str = ""
    whole: bool = False
    in_bulk: bool = False


def means(
    meaning: str, unit: str | None = None, symbol: str = "", **kind: bool
) -> dict[str, Result]:
    """The ``metadata`` of a result's field."""
    return {"result": Result(meaning, unit, symbol, **kind)}


@dataclass(frozen=True)
class Record:
    """A result whose fields can be read as attributes, as keys or as strict JSON."""

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain dicts, lists, numbers and text."""
        return {item.name: _plain(getattr(self, item.name)) for item in fields(self) if item.repr}

    def __getitem__(self, key: str) -> Any:
        return vars(self)[key]

    @classmethod
    def schema(cls) -> dict[str, Result]:
        return {item.name: item.metadata["result"] for item in fields(cls) if item.metadata}

    @classmethod
    def part_of(cls, whole: "Record") -> Self:
        """Only this class's fields, as the plan of a solution."""
        return cls(**{item.name: whole[item.name] for item in fields(cls)})


@dataclass(frozen=True, repr=False)
class Summarised(Record):
    """A result that shows its chief figures: in a line, or in a notebook as a table."""

    def summary(self) -> dict[str, object]:
        raise NotImplementedError

    def rows(self) -> list[list[object]]:
        """The table, with its header first."""
        return [[type(self).__name__, ""], *map(list, self.summary().items())]

    def __repr__(self) -> str:
        shown = list(self.summary().items())[:_SHOWN_IN_A_LINE]
        figures = ", ".join(f"{key}={_short(value, '')}" for key, value in shown)
        return f"<{type(self).__name__} {figures}>"

    def _repr_html_(self) -> str:
        header, *body = ([html.escape(_short(cell, ",")) for cell in row] for row in self.rows())
        top = f"<thead><tr><th>{'</th><th>'.join(header)}</th></tr></thead>"
        rows = (f"<tr><th>{row[0]}</th><td>{'</td><td>'.join(row[1:])}</td></tr>" for row in body)
        return f"<table>{top}<tbody>{''.join(rows)}</tbody></table>"


def _short(value: object, thousands: str) -> str:
    if not isinstance(value, float):
        return str(value)
    return format(value, f"{thousands}.0f" if 1e6 <= abs(value) < 1e15 else f"{thousands}.6g")


def _plain(value: object) -> object:
    if isinstance(value, Record):
        return value.to_dict()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return str(value) if isinstance(value, Word) else value


_Record = TypeVar("_Record", bound=Record)


def documented(cls: type[_Record]) -> type[_Record]:
    """Add the fields' meanings to what ``help`` shows."""
    lines = (
        f"        {name}: {', '.join(filter(None, [result.symbol, result.meaning]))}."
        for name, result in cls.schema().items()
    )
    cls.__doc__ = "\n".join([f"{cls.__doc__}\n\n    Attributes:", *lines])
    return cls


_MONEY_RATE = "{currency} per {time}"


@dataclass(frozen=True, kw_only=True)
class MaterialPlan(Record):
    """A further material's setting and orders. ``costs`` is its part of the plan's terms.

    A fixed load's ``runs_per_order`` and ``orders_per_run`` are averages, and need not be whole.
    A rounded material's ``order_quantity`` is the average of its orders.
    """

    name: str
    dose: float | None
    runs_per_order: float | None
    orders_per_run: float | None
    order_quantity: float
    order_interval: float
    way: Way
    price_tier: int
    unit_price: float
    costs: dict[str, float]

    @property
    def policy(self) -> Policy | None:
        return Policy.of(self["runs_per_order"], self["orders_per_run"])


# fmt: off
@documented
@dataclass(frozen=True, kw_only=True, repr=False)
class Plan(Summarised):
    """A way to run the line, priced by equations (1) and (2) with the exact Φ."""

    regime: Regime = field(metadata=means("batch, or continuous if the line never stops"))
    mean: float = field(metadata=means("the fill target", "{material}", "μ"))
    run_size: float | None = field(metadata=means(
        "items filled in a run; none when continuous", "items", "q"))
    runs_per_order: int | None = field(metadata=means(
        "runs fed by one order; none when continuous", "", "n", whole=True))
    orders_per_run: int | None = field(metadata=means(
        "orders in one run; none when continuous", "", "m", whole=True))
    order_quantity: float = field(metadata=means(
        "material in an order, nqμ/m", "{material}", "Q", in_bulk=True))
    total_cost: float = field(metadata=means("the whole cost", _MONEY_RATE, "TC"))
    cost_per_item: float = field(metadata=means("the cost of a good item", "{currency}", "PTC"))
    conforming_rate: float = field(metadata=means("the share of good fills", "", "p"))
    yield_rate: float = field(metadata=means(
        "good items made while running, rp", "items per {time}", "λ"))
    cycle_time: float | None = field(metadata=means(
        "from one run's start to the next, pq/D; none when continuous", "{time}"))
    order_interval: float = field(metadata=means("the average time between orders", "{time}"))
    peak_stock: float = field(metadata=means("the most good items in stock", "items"))
    utilization: float = field(metadata=means("the share of time running or setting up", ""))
    price_tier: int = field(metadata=means(
        "0 for the list price, 1 from the first break, and so on", "", whole=True))
    unit_price: float = field(metadata=means(
        "the average price paid for material", "{currency} per {material}"))
    costs: dict[str, float] = field(metadata=means("the terms of total_cost, by name"))
    materials: list[MaterialPlan] = field(default_factory=list, metadata=means(
        "for each further material: its name, dose, policy, order, way, price and costs"))
    violations: list[str] = field(default_factory=list, metadata=means(
        "the limits that the plan breaks; only evaluate gives any"))
    details: dict[str, dict[str, Any]] = field(default_factory=dict, metadata=means(
        "figures from each extension in use, by its name"))
    # fmt: on

    @property
    def policy(self) -> Policy | None:
        """(n, m), or None in continuous production."""
        return Policy.of(self.runs_per_order, self.orders_per_run)

    @property
    def doses(self) -> list[float]:
        return [material.dose for material in self.materials if material.dose is not None]

    @property
    def tiers(self) -> list[int]:
        return [self.price_tier, *(material.price_tier for material in self.materials)]

    def summary(self) -> dict[str, object]:
        run = {"run_size": self.run_size} if self.run_size else {}
        broken = {"violations": " and ".join(self.violations)} if self.violations else {}
        lots = {"policy": policy_label(self.policy), "order_quantity": self.order_quantity}
        return {"mean": self.mean, **run, **lots, "total_cost": self.total_cost, **broken}

    def rows(self) -> list[list[object]]:
        more: dict[str, object] = {"conforming_rate": self.conforming_rate}
        more |= {f"cost: {term}": cost for term, cost in self.costs.items()}
        for one in self.materials:
            more |= {f"{one.name}.dose": one.dose} if one.dose else {}
            more[f"{one.name}.order_quantity"] = one.order_quantity
            more[f"{one.name}.policy"] = (
                "fixed load" if one.way is Way.FIXED else policy_label(one.policy)
            )
        return [*super().rows(), *map(list, more.items())]

    def overproduces(self, demand_rate: float) -> bool:
        """Whether the line never stops although it makes more than is sold."""
        return self.policy is None and self.yield_rate > demand_rate * (1 + ROUNDING)
