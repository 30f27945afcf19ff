"""``evaluate``: what given settings cost."""

import math
from collections.abc import Iterator
from contextlib import suppress
from numbers import Real
from typing import NamedTuple

from fillopt.models.errors import InfeasibleError, ScenarioError
from fillopt.models.fields import LARGEST, SMALLEST
from fillopt.models.fill import continuous_mean, fill_over_run, surplus
from fillopt.models.flow import batch_flow
from fillopt.models.limits import ROUNDING, open_tiers
from fillopt.models.plan import Plan, Policy
from fillopt.models.pricing import price_batch, price_continuous, with_details
from fillopt.models.scenario import Scenario, check_scenario
from fillopt.models.schema import Limits
from fillopt.solvers.analytic.closed_form import checked_scrap
from fillopt.solvers.analytic.curve import best_continuous, best_point, policy_point
from fillopt.solvers.analytic.golden import golden_section
from fillopt.solvers.conflicts import check_capacity

_SAME_LOT = 1e-3  # q and Q as printed agree to this
_NEARBY = (-3, -2, -1, 1, 2, 3)  # steps in n or m
_ON_THE_MEAN = ("min_mean", "max_mean", "mean_step")


class _Settings(NamedTuple):
    mean: float
    run_size: float | None
    policy: Policy | None
    order: float | None


def evaluate(
    scenario: Scenario,
    mean: float,
    run_size: float | None = None,
    runs_per_order: int | None = None,
    orders_per_run: int | None = None,
    order_quantity: float | None = None,
) -> Plan:
    """Price settings by equations (1) and (2). Those left out take their best values.

    A plan that breaks limits or the label is priced all the same, and names them in ``violations``.

    Args:
        scenario: the line.
        mean: μ, the fill target, material per item.
        run_size: q, items filled per run.
        runs_per_order: n.
        orders_per_run: m. At least one of n and m must be 1.
        order_quantity: Q, material per order. With q, it must give a whole n or m to 0.1%.

    Raises:
        ScenarioError: a setting is not valid.
        InfeasibleError: μ is below L, or yields less than demand.
    """
    check_scenario(scenario)
    given = _checked_settings(mean, run_size, runs_per_order, orders_per_run, order_quantity)
    check_capacity(scenario)
    checked_scrap(scenario, given.mean)
    if given.order and (given.run_size or given.policy):
        given = _tied(scenario, given)
    if given.run_size:
        _check_the_whole_run(scenario, given.mean, given.run_size)
    if given.run_size and given.policy:
        try:
            plan = price_batch(scenario, given.mean, given.run_size, given.policy)
        except OverflowError:
            raise InfeasibleError(
                "with these settings no order is large enough to outlast its decay."
            ) from None
    elif scenario.beyond_closed_forms():
        plan = _best_by_ipopt(scenario, given)
    else:
        plan = _best_by_closed_forms(scenario, given)
    return with_details(scenario, plan)


def _check_the_whole_run(scenario: Scenario, mean: float, run_size: float) -> None:
    try:
        checked_scrap(scenario, fill_over_run(scenario, mean, run_size).lowest_mean)
    except InfeasibleError as error:
        raise InfeasibleError(f"by the end of the run, {error}") from None


def _tied(scenario: Scenario, given: _Settings) -> _Settings:
    """Any two of q, Q and the policy settle the third."""
    mean, run_size, policy, order = given
    assert order is not None

    def order_of(size: float, rank: int) -> float:
        try:
            return batch_flow(scenario, mean, size, Policy.from_rank(rank)).order or math.inf
        except (ArithmeticError, ValueError):
            return math.inf

    if policy is None:
        assert run_size is not None
        rank, step = 0, 1
        while step:
            trial = min(
                (rank, rank - step, rank + step), key=lambda k: abs(order_of(run_size, k) - order)
            )
            rank, step = trial, step // 2 if trial == rank else 2 * step
        policy = Policy.from_rank(rank)
    size = order * policy.m / (policy.n * mean)
    if not math.isclose(order_of(size, policy.rank), order, rel_tol=1e-14):
        size = golden_section(lambda q: abs(order_of(q, policy.rank) - order), 0.0, 2 * size, 0.0)
    if not math.isclose(size, run_size or size, rel_tol=_SAME_LOT):
        raise ScenarioError(
            f"an order of {order:.8g} does not fit a run of {run_size:.8g}: with n = {policy.n} "
            f"and m = {policy.m} it needs a run of {size:.8g}. Give the run size or the order, "
            "not both."
        )
    return _Settings(mean, size, policy, order)


def _limits_to_try(scenario: Scenario, given: _Settings) -> Iterator[Scenario]:
    """Keep to the limits if the free settings can; otherwise to those on Q; otherwise to none."""
    limits = {k: v for k, v in scenario.limits.given().items() if k not in _ON_THE_MEAN}
    on_orders = {key: value for key, value in limits.items() if "order" in key and not given.order}
    if given.run_size:  # only a vast order would make some multiple of this run come out whole
        on_orders.pop("order_multiple", None)
        limits = on_orders | {key: limits[key] for key in limits.keys() & {"max_material_age"}}
    fixed: dict[str, float | None] = {}
    if given.run_size:
        fixed = {"min_run_size": given.run_size, "max_run_size": given.run_size}
    elif given.order:
        fixed = {"min_order_quantity": given.order, "max_order_quantity": given.order}
        fixed |= {"order_multiple": None}
    if scenario.beyond_closed_forms() and not fixed:  # how long a run is can decide these too
        yield scenario.unchecked(mean_step=None)
    for kept in (limits, on_orders, {}):
        yield scenario.unchecked(limits=Limits(**(kept | fixed)), label=None)


def _best_by_closed_forms(scenario: Scenario, given: _Settings) -> Plan:
    mean, run_size, policy, order = given
    scrap = checked_scrap(scenario, mean)
    no_surplus = surplus(scenario, scrap) <= ROUNDING or mean == continuous_mean(scenario)
    if run_size is None and policy is None and no_surplus:
        continuous = best_continuous(scenario.unchecked(label=None))
        if continuous is not None:
            return price_continuous(scenario, mean, order or continuous.order_quantity)
    for trial in _limits_to_try(scenario, given):
        if policy is None:
            point = best_point(trial, mean)
        else:
            point = min(policy_point(trial, mean, policy, tier) for tier in open_tiers(trial))
        if not point.violation and SMALLEST < point.run_size < LARGEST:
            break
    return point.priced(scenario)


def _best_by_ipopt(scenario: Scenario, given: _Settings) -> Plan:
    from fillopt.solvers.edited.as_written import solve_at

    for trial in _limits_to_try(scenario, given):
        with suppress(InfeasibleError):
            best = solve_at(trial, given.mean, given.policy)
            if best.policy and given.run_size:
                return _best_nearby(scenario, given.mean, given.run_size, best.policy)
            if best.policy and best.run_size:
                return price_batch(scenario, given.mean, best.run_size, best.policy)
            gain = best.yield_rate - scenario.demand_rate
            return price_continuous(scenario, given.mean, best.order_quantity, gain)
    raise InfeasibleError(f"no run from mean {given.mean:.12g} meets demand to its end.")


def _best_nearby(scenario: Scenario, mean: float, run_size: float, policy: Policy) -> Plan:
    """That policy, or one close to it that breaks fewer limits, as by making the order whole."""
    plans = [price_batch(scenario, mean, run_size, policy)]
    for step in _NEARBY if "order_multiple" in plans[0].violations else ():
        other = Policy.from_rank(policy.rank + step)
        with suppress(OverflowError):
            plans.append(price_batch(scenario, mean, run_size, other))
    kept = [plan for plan in plans if set(plan.violations) <= set(plans[0].violations)]
    return min(kept, key=lambda plan: (len(plan.violations), plan.total_cost))


def _checked_settings(*values: object) -> _Settings:
    keys = ("mean", "run_size", "runs_per_order", "orders_per_run", "order_quantity")
    problems, found = [], {}
    for key, value in zip(keys, values, strict=True):
        if value is None and key != "mean":
            continue
        if isinstance(value, bool) or not isinstance(value, Real):
            problems.append(f"{key} must be a number, not {value!r}.")
        elif not SMALLEST <= float(value) <= LARGEST:
            problems.append(f"{key} must be a finite number above 0, not {value}.")
        elif "_per_" in key and float(value) % 1:
            problems.append(f"{key} must be a whole number, not {value}.")
        else:
            found[key] = float(value)
    n, m = (int(found.get(key, 0)) for key in ("runs_per_order", "orders_per_run"))
    if min(n, m) > 1:
        problems.append(
            "runs_per_order and orders_per_run cannot both be above 1. Give one of them."
        )
    if problems:
        raise ScenarioError(*problems)
    policy = Policy(n or 1, m or 1) if n or m else None
    return _Settings(found["mean"], found.get("run_size"), policy, found.get("order_quantity"))
