"""A line's present settings beside the best plan, in words and tables."""

from fillopt.models.extensions import ALL_COST_TERMS
from fillopt.models.input.scenario import Scenario
from fillopt.models.input.schema import BUILT_IN_LIMITS, LIMITS
from fillopt.models.plan import Plan, Status
from fillopt.models.pricing.flow import fill_of
from fillopt.models.pricing.limits import limited_value, plan_bounds
from fillopt.models.pricing.supplies import supplies
from fillopt.reports import advice
from fillopt.reports.formats import Labels, number, percent
from fillopt.solvers.results.cautions import plan_warnings
from fillopt.solvers.results.solution import Solution
from fillopt.tolerances import GAP


def own_instructions(scenario: Scenario, plan: Plan) -> list[str]:
    """The user's own run stays as it was given, and is not rounded to a multiple."""
    rounds = "order_multiple" in scenario.limits.given()
    return advice.instructions(scenario.unchecked(run_multiple=None) if rounds else scenario, plan)


def broken_sentences(scenario: Scenario, plan: Plan) -> list[str]:
    """For each limit. An extension words its own rules."""
    return [_broken(scenario, plan, key) for key in plan.violations if key not in scenario.rules()]


def _broken(scenario: Scenario, plan: Plan, key: str) -> str:
    units = Labels.of(scenario)
    if key not in BUILT_IN_LIMITS:
        return f"This breaks {key} = {units.value_of(key, scenario.value_of(key), 12)}."
    value, bound = limited_value(scenario, plan, key), number(plan_bounds(scenario)[key], 12)
    shown = "endless" if value is None else number(value, 8)
    return f"This breaks {key}: {LIMITS[key].bounds} is {shown}, and the limit is {bound}."


def verdict(scenario: Scenario, plan: Plan, best: Solution | None, yearly: bool = False) -> str:
    if best is None:
        return "No plan keeps to all the limits. fillopt solve names those that conflict."
    units, saving = Labels.of(scenario), plan.total_cost - best.total_cost
    times, period = units.in_a_year if yearly else (1.0, units.per_time)
    share = percent(abs(saving) / plan.total_cost)
    change = f"{units.money(abs(saving) * times, 3)} {period} ({share})"
    name = "The optimum" if best.status is Status.OPTIMAL else "The best plan found"
    if abs(saving) <= GAP * best.total_cost:
        return f"{name} costs the same"
    return (
        f"{name} saves {change}" if saving > 0 else f"{name} within the limits costs {change} more"
    )


def warnings_of(scenario: Scenario, plan: Plan, best: Solution | None) -> list[str]:
    return list(dict.fromkeys(plan_warnings(scenario, plan) + (best.warnings if best else [])))


def costs_side_by_side(scenario: Scenario, plan: Plan, best: Solution | None) -> advice.Grid:
    other = {"Optimum" if best.status is Status.OPTIMAL else "Best found": best} if best else {}
    return advice.cost_grid(scenario, {"Your settings": plan} | other)


def savings(scenario: Scenario, plan: Plan, best: Plan) -> advice.Grid:
    """Where the saving comes from. Production is split into the fill, the price and the scrap."""
    units = Labels.of(scenario)
    times, period = units.in_a_year
    in_packs = [[_in_good_packs(scenario, a, b) for b in (plan, best)] for a in (plan, best)]
    fill, price = in_packs[0][0] - in_packs[1][0], in_packs[1][0] - in_packs[1][1]
    saved = {term: plan.costs[term] - best.costs[term] for term in plan.costs}
    scrap = saved.pop("production") - fill - price
    parts = {"Material in each pack": fill, "The price of material": price, "Scrap": scrap}
    parts |= {ALL_COST_TERMS[term].words: saving for term, saving in saved.items()}
    seen = {name: x for name, x in parts.items() if abs(x) > GAP * best.total_cost}
    seen["Total"] = plan.total_cost - best.total_cost
    rows = [[name, units.money(saving * times, 4)] for name, saving in seen.items()]
    return advice.Grid(["From", f"Saving {period}"], rows, "lr")


def _in_good_packs(scenario: Scenario, filled: Plan, bought: Plan) -> float:
    """The material that demand would take with no scrap: one plan's uses, at another's prices."""
    fill, prices = fill_of(scenario, filled), [x["unit_price"] for x in (bought, *bought.materials)]
    each = zip(supplies(scenario), (fill.use, *fill.other_uses), prices, strict=True)
    return scenario.demand_rate * sum(supply.markup * use * price for supply, use, price in each)
