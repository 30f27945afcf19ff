"""``evaluate``: what given settings cost."""

from numbers import Real

from fillopt.models.errors import ScenarioError
from fillopt.models.fill import continuous_mean, surplus
from fillopt.models.limits import ROUNDING, open_tiers
from fillopt.models.plan import Plan, Policy
from fillopt.models.pricing import price_batch, price_continuous
from fillopt.models.scenario import Scenario, check_scenario
from fillopt.models.schema import LARGEST, SMALLEST, Limits
from fillopt.solvers.analytic.closed_form import checked_scrap
from fillopt.solvers.analytic.curve import best_continuous, best_point, policy_point
from fillopt.solvers.conflicts import check_capacity


def evaluate(
    scenario: Scenario,
    mean: float,
    run_size: float | None = None,
    runs_per_order: int | None = None,
    orders_per_run: int | None = None,
) -> Plan:
    """Price settings by equations (1) and (2). Those left out take their best values.

    A plan that breaks limits is priced all the same, and names them in ``violations``.

    Args:
        scenario: the line.
        mean: μ, the fill target, material per item.
        run_size: q, items filled per run.
        runs_per_order: n.
        orders_per_run: m. At least one of n and m must be 1.

    Raises:
        ScenarioError: a setting is not valid.
        InfeasibleError: μ is below L, or yields less than demand.
    """
    check_scenario(scenario)
    policy = _checked_settings(mean, run_size, runs_per_order, orders_per_run)
    mean = float(mean)
    check_capacity(scenario)
    scrap = checked_scrap(scenario, mean)
    if run_size is not None and policy is not None:
        return price_batch(scenario, mean, float(run_size), policy)

    no_surplus = surplus(scenario, scrap) <= ROUNDING or mean == continuous_mean(scenario)
    if run_size is None and policy is None and no_surplus:
        continuous = best_continuous(scenario)
        if continuous is not None:
            return price_continuous(scenario, mean, continuous.order_quantity)

    # Keep to the limits if the free settings can; otherwise to those on Q; otherwise to none.
    given = scenario.limits.given()
    fixed = {} if run_size is None else {"min_run_size": run_size, "max_run_size": run_size}
    on_orders = {key: value for key, value in given.items() if key.endswith("order_quantity")}
    for limits in (on_orders if fixed else given, on_orders, {}):
        trial = scenario.model_copy(update={"limits": Limits(**(limits | fixed))})
        if policy is None:
            point = best_point(trial, mean)
        else:
            point = min(policy_point(trial, mean, policy, tier) for tier in open_tiers(trial))
        if not point.violation and SMALLEST < point.run_size < LARGEST:
            break
    return point.priced(scenario)


def _checked_settings(mean: object, run_size: object, n: object, m: object) -> Policy | None:
    problems = []
    settings = {"mean": mean, "run_size": run_size, "runs_per_order": n, "orders_per_run": m}
    counts = []
    for key, value in settings.items():
        whole = "_per_" in key
        if value is None and key != "mean":
            counts += [1] if whole else []
        elif isinstance(value, bool) or not isinstance(value, Real):
            problems.append(f"{key} must be a number, not {value!r}.")
        elif not SMALLEST <= float(value) <= LARGEST:
            problems.append(f"{key} must be a finite number above 0, not {value}.")
        elif whole and float(value) % 1:
            problems.append(f"{key} must be a whole number, not {value}.")
        elif whole:
            counts.append(int(float(value)))
    if len(counts) == 2 and min(counts) > 1:
        problems.append(
            "runs_per_order and orders_per_run cannot both be above 1. Give one of them."
        )
    if problems:
        raise ScenarioError(*problems)
    return None if n is None and m is None else Policy(*counts)
