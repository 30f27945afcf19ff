"""Whole totes, whole shifts, and a filler that is set in steps."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, ClassVar

from fillopt.models.extensions.base import Extension, Flow
from fillopt.models.fields import Key, Positive
from fillopt.models.plan import Plan

if TYPE_CHECKING:
    from fillopt.models.scenario import Scenario

QUANTITIES = {"order_multiple": "order_quantity", "run_multiple": "run_size", "mean_step": "mean"}


class Multiples(Extension):
    """Q = nqμ/m cannot in general hold with both Q and q whole, so then only Q is."""

    name = "multiples"
    limits: ClassVar = {
        "order_multiple": Key(Positive, "orders are whole multiples of this", "{material}"),
        "run_multiple": Key(Positive, "runs are whole multiples of this", "items"),
        "mean_step": Key(Positive, "the fill target is a whole multiple of this", "{material}"),
    }

    def _enforced(self, scenario: "Scenario") -> dict[str, float]:
        steps = self.keys_in_use(scenario)
        if "order_multiple" in steps:
            steps.pop("run_multiple", None)
        return steps

    def formulate(self, model: Any, scenario: "Scenario") -> None:
        import pyomo.environ as pyo

        model.multiples = pyo.Var(list(self._enforced(scenario)), domain=pyo.PositiveIntegers)

    def rows(self, model: Any, scenario: "Scenario") -> dict[str, Any]:
        return {
            key: model.component(QUANTITIES[key]) / model.component(key) == count
            for key, count in model.multiples.items()
        }

    def slacks(
        self, scenario: "Scenario", plan: Mapping[str, Any], flow: Flow
    ) -> Iterator[tuple[str, float]]:
        for key, step in self._enforced(scenario).items():
            if (value := plan[QUANTITIES[key]]) is not None:  # an endless run is whole enough
                yield key, -abs(value - step * round(value / step)) / value

    def warnings(self, scenario: "Scenario", plan: Plan) -> list[str]:
        if plan.run_size is None or self._enforced(scenario) == self.keys_in_use(scenario):
            return []
        return [
            "The order is a whole number of order_multiple, so the run cannot also be a whole "
            f"number of run_multiple. It is shown rounded, and priced at {plan.run_size:,.0f}. "
            "Rounding that would break a limit is left out."
        ]
