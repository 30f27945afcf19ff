"""What ``schedule`` returns."""

from dataclasses import dataclass, field

from fillopt.models.plan import Plan, Record
from fillopt.models.scenario import Scenario


@dataclass(frozen=True, kw_only=True)
class ProductPlan(Plan):
    """A product's plan on the shared line. It runs once in ``multiple`` basic periods."""

    name: str
    multiple: int
    scenario: Scenario = field(repr=False, compare=False)


@dataclass(frozen=True)
class Run(Record):
    """The line is set up from ``setup_start``, and fills from ``start`` to ``end``."""

    product: str
    setup_start: float
    start: float
    end: float


@dataclass(frozen=True, kw_only=True)
class Schedule(Record):
    """Runs that repeat every ``period``. docs/schedule.md explains each field."""

    status: str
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
