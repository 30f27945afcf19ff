"""A mean that a setup puts at μ, and that then moves at a steady rate while the line runs.

The cost takes μ and p as their averages over the run. docs/decay_and_drift.md has the formulas.
"""

from typing import TYPE_CHECKING, Annotated, Any

from fillopt.models.extensions.base import Extension, Fill, Flow, Words
from fillopt.models.fields import ANY_NUMBER, Key, Section
from fillopt.models.functions.floats import mean_tail
from fillopt.models.functions.formula import LineModel
from fillopt.models.plan import Plan
from fillopt.models.replay import Rates, replay

if TYPE_CHECKING:
    from fillopt.models.input.scenario import Scenario

_CLOSE_ENOUGH = 0.01  # of the holding cost
_MOST_LOTS_REPLAYED = 2000


class Drift(Extension):
    name = "drift"

    # fmt: off
    class Parameters(Section):
        drift_rate: Annotated[float | None, Key(
            "change in the mean while running", "{material} per {time}", '"-0.1 g/h"', ANY_NUMBER,
            symbols=("δ",), working_clock=True)] = None
    # fmt: on

    def formulate(self, model: LineModel, scenario: "Scenario") -> None:
        import pyomo.environ as pyo

        from fillopt.models.functions import symbolic as f

        flow, limit = model._flow, model.lower_limit
        span = shift = model.component("drift_rate") * flow.run_time
        if self.keys_in_use(scenario)["drift_rate"] < 0:
            above = pyo.Constraint(expr=(model.mean + shift) / limit >= 1)
            flow.add_component("stays_above_limit", above)
            flow.lowest_mean.expr, span = limit + f.nonnegative(model.mean + shift - limit), -shift
        else:
            flow.highest_mean.expr = model.mean + shift
        flow.use.expr = flow.lowest_mean + span / 2
        if scenario.spread:
            z = (flow.lowest_mean - limit) / model.sigma
            model.conforming_rate.expr = f.mean_cdf(z, span / model.sigma)
            worst_yield = model.production_rate * f.normal_cdf(z)
            enough = pyo.Constraint(expr=worst_yield / model.demand_rate >= 1)
            flow.add_component("always_meets_demand", enough)

    def fill(self, scenario: "Scenario", fill: Fill, run_time: float) -> Fill:
        shift, sigma = self.keys_in_use(scenario)["drift_rate"] * run_time, scenario.spread
        low, high = sorted((fill.use, fill.use + shift))
        scrap = (
            mean_tail((low - scenario.lower_limit) / sigma, abs(shift) / sigma) if sigma else 0.0
        )
        return Fill(fill.use + shift / 2, scrap, low, high)

    def rates(self, scenario: "Scenario", rates: Rates) -> Rates:
        return rates._replace(drift=self.keys_in_use(scenario)["drift_rate"])

    def details(self, scenario: "Scenario", plan: Plan, flow: Flow) -> dict[str, Any]:
        """``holding_error`` is how far the holding cost is above a replay's, as a share of it."""
        end = plan.mean + self.keys_in_use(scenario)["drift_rate"] * flow.run_time
        error = None
        if max(flow.n, flow.m) <= _MOST_LOTS_REPLAYED:
            history = replay(scenario, plan, 2 * flow.n * flow.cycle_time, runs=flow.n)
            item, price = plan.costs["production"] / scenario.demand_rate, plan.unit_price
            averaged = item * flow.finished_stock + price * flow.material_stock
            error = averaged / (item * history.average_finished + price * history.average_raw) - 1
        return {"start_mean": plan.mean, "end_mean": end, "holding_error": error}

    def what_if(self, scenario: "Scenario", plan: Plan) -> dict[str, dict[str, float | None]]:
        return {"cost_of_drift": {"drift_rate": None}}

    def warnings(self, scenario: "Scenario", plan: Plan) -> list[str]:
        error = plan.details[self.name]["holding_error"]
        if error is None or abs(error) <= _CLOSE_ENOUGH:
            return []
        return [
            f"The holding cost takes the rates as steady within a run. With this much drift, that "
            f"puts it {abs(error):.1%} {'above' if error > 0 else 'below'} a replay of the stock."
        ]

    def sentences(self, scenario: "Scenario", plan: Plan, words: Words) -> list[str]:
        found = plan.details[self.name]
        start, end = (words.fill(found[key]) for key in ("start_mean", "end_mean"))
        lines = [f"The mean drifts from {start} at the start of each run to {end} at its end."]
        if (cost := found.get("cost_of_drift")) is not None:
            verb = "costs" if cost >= 0 else "saves"
            lines.append(
                f"Against no drift, that {verb} {words.money(abs(cost), 3)} {words.per_time}."
            )
        if (error := found["holding_error"]) is not None:
            close = words.share(max(abs(error), 1e-3))
            lines.append(f"The averaged holding cost is within {close} of a replay of the stock.")
        return lines
