"""What ``schedule`` returns."""

from dataclasses import dataclass, field

from fillopt.models.input.scenario import Scenario
from fillopt.models.plan import Plan, Record, Status, Summarised


@dataclass(frozen=True, kw_only=True, repr=False)
class ProductPlan(Plan):
    """A product's plan on the shared line. It runs once in ``multiple`` basic periods."""

    name: str
    multiple: int
    scenario: Scenario = field(repr=False, compare=False)

    def summary(self) -> dict[str, object]:
        return {"name": self.name} | super().summary()


@dataclass(frozen=True)
class Run(Record):
    """The line is set up from ``setup_start``, and fills from ``start`` to ``end``."""

    product: str
    setup_start: float
    start: float
    end: float


@dataclass(frozen=True, kw_only=True, repr=False)
class Schedule(Summarised):
    """Runs that repeat every ``period``. docs/schedule.md explains each field."""

    status: Status
    total_cost: float
    lower_bound: float | None
    gap: float | None
    rotation_cost: float | None
    time_price: float
    period: float | None
    basic_period: float | None
    utilization: float
    products: list[ProductPlan]
    runs: list[Run]
    warnings: list[str]
    interrupted: bool = False
    changeable_cost: float = field(init=False)  # all but production, which any schedule pays
    changeable_gap: float | None = field(init=False)

    def __post_init__(self) -> None:
        rest = self.total_cost - sum(plan.costs["production"] for plan in self.products)
        gap = None if self.lower_bound is None else (self.total_cost - self.lower_bound) / rest
        vars(self).update(changeable_cost=rest, changeable_gap=gap)

    def summary(self) -> dict[str, object]:
        figures = {key: self[key] for key in ("period", "total_cost", "gap")}
        return {
            "status": self.status,
            "products": len(self.products),
            "runs": len(self.runs),
        } | figures

    def rows(self) -> list[list[object]]:
        keys = ["name", "mean", "run_size", "cycle_time", "order_quantity", "total_cost"]
        body = ([plan[key] for key in keys] for plan in self.products)
        return [[*keys], *body, [f"all ({self.status})", "", "", self.period, "", self.total_cost]]
