"""Shelf lives: how long a finished item, and a delivery of material, may wait."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, ClassVar

from fillopt.models.extensions.base import Extension, Fill
from fillopt.models.fields import Key, Positive

if TYPE_CHECKING:
    from fillopt.models.scenario import Scenario


class Ages(Extension):
    """Stock is used in the order that it came."""

    name = "ages"
    limits: ClassVar = {
        "max_material_age": Key(Positive, "longest time from a delivery to its last use", "{time}"),
        "max_finished_age": Key(Positive, "longest wait of a good item", "{time}"),
    }

    def rows(self, model: Any, scenario: "Scenario") -> dict[str, Any]:
        in_use = model._flow.run_time / model.orders_per_run
        ages = {
            "max_material_age": (model.runs_per_order - 1) * model.cycle_time + in_use,
            "max_finished_age": model._flow.idle_time,
        }
        return {key: ages[key] / model.component(key) <= 1 for key in self.keys_in_use(scenario)}

    def slacks(
        self, scenario: "Scenario", plan: Mapping[str, Any], fill: Fill
    ) -> Iterator[tuple[str, float]]:
        ages = _ages(scenario, plan)
        for key, limit in self.keys_in_use(scenario).items():
            # The wait is a difference, so it carries the rounding of the whole cycle.
            size = max(limit, 1e-3 * (plan["cycle_time"] or 0.0))
            yield key, (limit - ages[key]) / size

    def details(self, scenario: "Scenario", plan: Any, fill: Fill) -> dict[str, Any]:
        return {key.removeprefix("max_"): age for key, age in _ages(scenario, vars(plan)).items()}


def _ages(scenario: "Scenario", plan: Mapping[str, Any]) -> dict[str, float]:
    if plan["run_size"] is None:
        waiting = plan["peak_stock"] and float("inf")  # stock that has levelled off never clears
        return {"max_material_age": plan["order_interval"], "max_finished_age": waiting}
    cycle, running = plan["cycle_time"], plan["run_size"] / scenario.production_rate
    return {
        "max_material_age": (plan["runs_per_order"] - 1) * cycle + running / plan["orders_per_run"],
        "max_finished_age": max(cycle - running, 0.0),
    }
