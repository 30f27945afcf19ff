"""The lines against which an operator checks the mean of a few packs."""

import math
from typing import NamedTuple

from fillopt.models.extensions.base import Sampling
from fillopt.models.extensions.label.rules import label_of
from fillopt.models.input.scenario import Scenario
from fillopt.models.plan import Plan
from fillopt.models.pricing.flow import fill_of
from fillopt.reports.advice import Grid
from fillopt.reports.formats import Labels
from fillopt.reports.settings import settings
from fillopt.solvers.solve import best_plan
from fillopt.units.names import size_of, unit_named

# In standard errors under the target. A filler that is on target falls below them 1 time in 40,
# and 1 time in 1,000.
_LINES = {"Target": 0.0, "Warning line": 1.96, "Action line": 3.09}


class Check(NamedTuple):
    """``margin`` is empty unless the target sits on the label."""

    grid: Grid
    rule: str
    margin: str


def operators_check(scenario: Scenario, plan: Plan) -> Check | None:
    asked = (part.sampling(scenario) for part in scenario.extensions)
    size, tare = next(filter(None, asked), Sampling())
    error = scenario.total_sigma / math.sqrt(size)
    if not error and tare is None:
        return None
    fill, start = fill_of(scenario, plan), settings(scenario, plan).plan.mean
    moments = {"": start}
    if fill.highest_mean > fill.lowest_mean:
        end = fill.lowest_mean + fill.highest_mean - plan.mean
        moments = {", at the start": start, ", at the end": end}
    by, unit = _on_a_scale(scenario)
    columns = {
        f"Net{when}": (mean, 1.0, Labels.of(scenario).material) for when, mean in moments.items()
    }
    if tare is not None:
        columns |= {f"Gross{when}": (mean + tare, by, unit) for when, mean in moments.items()}
    places = max(2 - math.floor(math.log10(error or 1e-3 * start)), 0)
    rows = [
        [name, *(f"{(x - z * error) * k:,.{places}f} {u}".strip() for x, k, u in columns.values())]
        for name, z in _LINES.items()
        if error or not z
    ]
    rule = (
        f"Weigh {size:g} packs in a row, and take their mean. Below the warning line, weigh "
        f"{size:g} more. Below the action line, or twice running below the warning line, reset the "
        "filler."
    )
    grid = Grid([f"Mean of {size:g}", *columns], rows, "l" + "r" * len(columns))
    return Check(grid, rule, _margin(scenario, plan, round(_LINES["Warning line"] * error, places)))


def _margin(scenario: Scenario, plan: Plan, allowance: float) -> str:
    """What it costs to lift the target by this much, which puts the warning line on the label."""
    on_the_label = plan.details.get("label", {}).get("binding_rule") == "label_average"
    if not (allowance and on_the_label) or label_of(scenario).allowance:
        return ""
    units, safer = Labels.of(scenario), best_plan(scenario.replace(label_allowance=allowance))
    times, period = units.in_a_year
    said = (
        "This target has no margin: any fall in the mean breaks the label's average rule. An "
        f"allowance of {units.fill(allowance)} would put the warning line on the label"
    )
    if safer is None:
        return f"{said}, but no plan with it was found within the limits."
    target, extra = settings(scenario, safer).mean, (safer.total_cost - plan.total_cost) * times
    return (
        f"{said}. The target would then be {units.amount(target)}, and would cost "
        f"{units.money(extra, 3)} {period} more."
    )


def _on_a_scale(scenario: Scenario) -> tuple[float, str]:
    """A gross target is a weight, even on a line that is set by volume."""
    unit, density = unit_named(scenario.units.material), scenario.units.density
    if unit and unit.kind == "volume" and density:
        grams = size_of(unit) * density
        return (grams / 1000, "kg") if grams > 100 else (grams, "g")
    return 1.0, Labels.of(scenario).material
