"""The products that share a line, checked against each other."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from fillopt.models.errors import InfeasibleError, ScenarioError
from fillopt.models.fill import mean_for_scrap, scrap_rate
from fillopt.models.limits import batch_mean_range
from fillopt.models.quantities import Basis
from fillopt.models.scenario import Scenario
from fillopt.models.unit_names import currency_named, same_currency, unit_named
from fillopt.solvers.solve import quick_solution

MAX_PRODUCTS = 500
_NO_SCRAP = 9.0  # in σ above L; only to reach a larger order could more fill pay
_AGES = ("max_finished_age", "max_material_age")


class Entry(NamedTuple):
    """A product as it was given. ``place`` says where, such as "row 3"."""

    place: str
    name: str
    scenario: Scenario


@dataclass(frozen=True)
class Product:
    """``means`` are the fill targets that leave the other products their least time."""

    name: str
    scenario: Scenario
    means: tuple[float, float]

    @property
    def setup_time(self) -> float:
        return self.scenario.limits.setup_time or 0.0

    @property
    def oldest_material(self) -> float:
        return self.scenario.limits.given().get("max_material_age", math.inf)

    @property
    def most_stock(self) -> float:
        """An item that waits for the whole idle time finds D times that in stock before it."""
        limits = self.scenario.limits.given()
        by_age = limits.get("max_finished_age", math.inf) * self.scenario.demand_rate
        return min(limits.get("max_finished_stock", math.inf), by_age)


@dataclass(frozen=True)
class Line:
    """``capacity`` is the share of time that the line may be held."""

    products: list[Product]
    capacity: float


def check_count(count: int) -> None:
    if not count:
        raise ScenarioError("there are no products to schedule.")
    if count > MAX_PRODUCTS:
        raise ScenarioError(f"there are more than the limit of {MAX_PRODUCTS} products on a line.")


def entry_problems(entries: Sequence[Entry]) -> Iterator[str]:
    """Keys that a schedule cannot honour, repeated names, and units that differ."""
    places: dict[str, list[str]] = {}
    for place, name, scenario in entries:
        places.setdefault(name, []).append(place)
        if refused := [key for key in scenario.beyond_closed_forms() if key not in _AGES]:
            yield f"{place}: a schedule does not support {', '.join(refused)}. Leave it out."
    for name, found in places.items():
        if len(found) > 1:
            yield f'{" and ".join(found)} have the same name, "{name}". Rename all but one.'
    money = next(filter(None, (entry.scenario.basis.currency for entry in entries)), "")

    def time(basis: Basis) -> str:
        unit = unit_named(basis.time)
        return unit.symbol if unit else basis.time.lower() or "none"

    def currency(basis: Basis) -> str:
        own = money if same_currency(basis.currency or money, money) else basis.currency
        return currency_named(own) or own

    shared: dict[str, Callable[[Basis], str]] = {
        "unit of time": time,
        "currency": currency,
        "working_hours": lambda basis: (
            f"{basis.working_hours:.9g}" if basis.working_hours else "none"
        ),
    }
    for what, value_of in shared.items():
        found_in: dict[str, list[str]] = {}
        for entry in entries:
            found_in.setdefault(value_of(entry.scenario.basis), []).append(entry.place)
        if len(found_in) > 1:
            parts = [
                f"{value} in {', '.join(where[:10])}{' and more' * (len(where) > 10)}"
                for value, where in found_in.items()
            ]
            yield f"products on one line need the same {what}, but it is {'; '.join(parts)}."


def line_of(entries: Sequence[Entry]) -> Line:
    """Raises InfeasibleError if a product has no plan, or if running alone overfills the line."""
    capacity = min(entry.scenario.limits.max_utilization or 1.0 for entry in entries)
    ranges = [
        batch_mean_range(s) if s.demand_rate < s.production_rate else None for *_, s in entries
    ]
    least = [
        busy_share(entry.scenario, means[1] if means else math.inf)
        for entry, means in zip(entries, ranges, strict=True)
    ]
    spare = capacity - math.fsum(least)
    needs_slack = any(s.limits.setup_time or s.sigma for *_, s in entries)
    if spare < -1e-15 or (spare <= 1e-15 and needs_slack):
        raise overfull(
            [entry.name for entry in entries],
            least,
            capacity,
            "Before any setup, the products need",
        )
    products = []
    for (_, name, scenario), means, own in zip(entries, ranges, least, strict=True):
        if means is None:
            raise no_plan(name, scenario)
        scrap = max(1 - busy_share(scenario, math.inf) / (own + spare), 0.0)
        low = min(max(means[0], mean_for_scrap(scenario, scrap)), means[1])
        high = means[1]
        if not (scenario.discount or scenario.limits.min_order_quantity):
            high = min(high, max(low, scenario.lower_limit + _NO_SCRAP * scenario.sigma))
        products.append(Product(name, scenario, (low, high)))
    return Line(products, capacity)


def busy_share(scenario: Scenario, mean: float) -> float:
    """D/λ, the share of time that the line spends running this product."""
    scrap = scrap_rate(scenario, mean)
    return scenario.demand_rate / (scenario.production_rate * (1 - scrap))


def overfull(
    names: list[str], shares: list[float], capacity: float, lead: str, advice: str = ""
) -> InfeasibleError:
    each = ", ".join(f"{name} {share:.1%}" for name, share in zip(names, shares, strict=True))
    allowed = f", and max_utilization allows {capacity:.1%}" if capacity < 1 else ""
    return InfeasibleError(
        f"{lead} {math.fsum(shares):.1%} of the line{allowed}: {each}. "
        + (advice or "Move a product to another line, or add working hours."),
        dict(zip(names, shares, strict=True)),
    )


def no_plan(name: str, scenario: Scenario) -> InfeasibleError:
    try:
        quick_solution(scenario, 10.0)
    except InfeasibleError as error:
        return InfeasibleError(f"{name}: {error}", error.conflict)
    return InfeasibleError(
        f"{name}: its limits leave no plan that has time for the other products."
    )
