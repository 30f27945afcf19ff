"""``evaluate``: what given settings cost."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from numbers import Real
from typing import Any, NamedTuple

from fillopt.errors import InfeasibleError, ScenarioError
from fillopt.models.fields import LARGEST, SMALLEST, Side
from fillopt.models.input.materials import material_key
from fillopt.models.input.scenario import Scenario, check_scenario
from fillopt.models.input.schema import LIMITS, limits_on
from fillopt.models.plan import Plan, Policy
from fillopt.models.pricing.exact import price_batch, price_continuous, priced_again, with_details
from fillopt.models.pricing.fill import continuous_mean, surplus
from fillopt.models.pricing.flow import batch_flow, fill_over_run
from fillopt.models.pricing.room import open_tiers
from fillopt.solvers.analytic.closed_form import checked_scrap
from fillopt.solvers.analytic.curve import best_continuous, best_point, policy_point
from fillopt.solvers.analytic.golden import downhill, golden_section
from fillopt.solvers.ipopt.choice import IpoptChoice, obeys_ipopt
from fillopt.solvers.results.conflicts import check_capacity
from fillopt.tolerances import ROUNDING

_SAME_LOT = 1e-3  # q and Q as printed agree to this
_ROUNDED_LOT = 0.1  # and with each rounded to two digits, to this
_CUTS = 10_000  # of the counts; a run of a thousand orders can need that many to come out whole
_NEARBY = (-3, -2, -1, 1, 2, 3)  # steps in n or m that are tried, to make an order whole


class _Settings(NamedTuple):
    mean: float
    run_size: float | None
    policy: Policy | None
    order: float | None
    doses: tuple[float, ...] = ()  # needed only to tie a run to an order


@obeys_ipopt
def evaluate(
    scenario: Scenario,
    mean: float,
    run_size: float | None = None,
    runs_per_order: int | None = None,
    orders_per_run: int | None = None,
    order_quantity: float | None = None,
    *,
    doses: Mapping[str, float] | None = None,
    ipopt: IpoptChoice = None,
) -> Plan:
    """Price settings by equations (1) and (2). Those left out take their best values.

    A plan that breaks limits or the label is priced all the same, and names them in ``violations``.

    Args:
        scenario: the line.
        mean: μ, the fill target, material per item.
        run_size: q, items filled per run.
        runs_per_order: n.
        orders_per_run: m. At least one of n and m must be 1.
        order_quantity: Q, material per order. With q, the order stands and the run moves to the
            nearest policy. ``details["rounding"]`` then has the run that was given.
        doses: the setting of any dose, by its material's name.
        ipopt: as for :func:`solve`, where the closed forms cannot choose the settings left out.

    Raises:
        ScenarioError: a setting is not valid.
        InfeasibleError: μ is below L, or yields less than demand.
    """
    check_scenario(scenario)
    given = _checked_settings(mean, run_size, runs_per_order, orders_per_run, order_quantity)
    check_capacity(scenario)
    checked_scrap(scenario, given.mean)
    held = _with_doses(scenario, doses or {})
    tied = _tied(held, given) if given.order and (given.run_size or given.policy) else given
    plan = with_details(scenario, priced_again(scenario, _completed(held, tied)))
    if given.run_size and not math.isclose(given.run_size, tied.run_size or 0, rel_tol=_SAME_LOT):
        plan.details["rounding"] = {"run_size": given.run_size}
    return plan


def _with_doses(scenario: Scenario, doses: Mapping[str, float]) -> Scenario:
    """The scenario with each given dose held by its own limits."""
    dosed = {one.name: one for one in scenario.materials if one.is_dose}
    for name, dose in doses.items():
        if name not in dosed:
            known = f"The doses are {', '.join(dosed)}." if dosed else "There are none."
            raise ScenarioError(f'no dose is called "{name}". {known}')
        if problem := _number_problem(f"the dose of {name}", dose):
            raise ScenarioError(problem)
        if dose < (least := dosed[name].lower_limit or 0.0):
            raise InfeasibleError(f"a dose of {dose:.12g} is below {name}.lower_limit ({least:g}).")
    pins = {f"{name}.{end}_dose": float(x) for name, x in doses.items() for end in ("min", "max")}
    return scenario.unchecked(**pins)


def _completed(scenario: Scenario, given: _Settings) -> Plan:
    if scenario.materials:
        return _best_by_ipopt(scenario, given)
    if given.run_size:
        _check_the_whole_run(scenario, given.mean, given.run_size)
    if given.run_size and given.policy:
        try:
            return price_batch(scenario, given.mean, given.run_size, given.policy)
        except OverflowError:
            raise InfeasibleError(
                "with these settings no order is large enough to outlast its decay."
            ) from None
    if scenario.beyond_closed_forms():
        return _best_by_ipopt(scenario, given)
    return _best_by_closed_forms(scenario, given)


def _check_the_whole_run(scenario: Scenario, mean: float, run_size: float) -> None:
    try:
        checked_scrap(scenario, fill_over_run(scenario, mean, run_size).lowest_mean)
    except InfeasibleError as error:
        raise InfeasibleError(f"by the end of the run, {error}") from None


def _tied(scenario: Scenario, given: _Settings) -> _Settings:
    """Any two of q, Q and the policy settle the third."""
    mean, run_size, policy, order, _ = given
    assert order is not None
    dosed = any(material.is_dose for material in scenario.materials)
    doses = tuple(_best_by_ipopt(scenario, given._replace(order=None)).doses if dosed else ())

    def order_of(size: float, rank: int) -> float:
        try:
            return batch_flow(scenario, mean, size, Policy.from_rank(rank), doses).order or math.inf
        except (ArithmeticError, ValueError):
            return math.inf

    if policy is None:
        assert run_size is not None
        policy = Policy.from_rank(downhill(lambda rank: abs(order_of(run_size, rank) - order), 0))
    size = order * policy.m / (policy.n * fill_over_run(scenario, mean, None, doses).use)
    if not math.isclose(order_of(size, policy.rank), order, rel_tol=1e-14):
        size = golden_section(lambda q: abs(order_of(q, policy.rank) - order), 0.0, 2 * size, 0.0)
    if not math.isclose(size, run_size or size, rel_tol=_ROUNDED_LOT):
        raise ScenarioError(
            f"an order of {order:.8g} does not fit a run of {run_size:.8g}: with n = {policy.n} "
            f"and m = {policy.m} it needs a run of {size:.8g}. Give the run size or the order, "
            "not both."
        )
    return _Settings(mean, size, policy, order, doses)


def _limits_to_try(scenario: Scenario, given: _Settings) -> Iterator[Scenario]:
    """The scenario with ever fewer limits, until the settings that are left free can meet them."""
    pins = _as_limits(scenario, given)
    if scenario.beyond_closed_forms():  # a free run or dose can decide any limit
        steps = dict.fromkeys(("run_multiple", "order_multiple") if given.run_size else ())
        if any(one.is_dose for one in scenario.materials) and "mean_step" in scenario.constraints():
            yield scenario.unchecked(**steps | pins)  # a free dose keeps to the dial if it can
        yield scenario.unchecked(**steps | pins, mean_step=None)
    on_orders = [] if given.order else limits_on("order_quantity")
    within_reach = [key for key in LIMITS if key not in limits_on("mean")]
    if given.run_size:  # only a vast order would make some multiple of this run come out whole
        on_orders = [key for key in on_orders if LIMITS[key].side is not Side.STEP]
        within_reach = [*on_orders, "max_material_age"]
    if given.run_size and given.policy:
        within_reach = on_orders = []
    own = [key for key in scenario.constraints() if material_key(key)]
    on_doses = [key for key in own if key.endswith(".max_dose")]
    in_lots = tuple(f"{one.name}." for one in scenario.materials if one.lot)
    on_lots = [key for key in own if key.startswith(in_lots) and not key.endswith(".max_age")]
    tries = (*within_reach, *own), (*on_orders, *own), (*on_doses, *on_lots), (*on_doses,)
    for kept in dict.fromkeys(tries):
        yield scenario.keeping(kept).unchecked(**pins)


def _as_limits(scenario: Scenario, given: _Settings) -> dict[str, float | None]:
    """The limits that hold a given run or order where it is."""
    if given.run_size:
        dosed = (material.name for material in scenario.materials if material.is_dose)
        held = zip(dosed, given.doses, strict=False)
        doses = {f"{name}.{end}_dose": dose for name, dose in held for end in ("min", "max")}
        return {"min_run_size": given.run_size, "max_run_size": given.run_size, **doses}
    if given.order:
        pins = {"min_order_quantity": given.order, "max_order_quantity": given.order}
        return {**pins, "order_multiple": None}
    return {}


def _best_by_closed_forms(scenario: Scenario, given: _Settings) -> Plan:
    mean, run_size, policy, order, _ = given
    scrap = checked_scrap(scenario, mean)
    no_surplus = surplus(scenario, scrap) <= ROUNDING or mean == continuous_mean(scenario)
    if run_size is None and policy is None and no_surplus:
        continuous = best_continuous(
            scenario.keeping(scenario.limits.given().keys() - {"mean_step"})
        )
        if continuous is not None:
            return price_continuous(scenario, mean, order or continuous.order_quantity)
    for trial in _limits_to_try(scenario, given):
        if policy is None:
            point = best_point(trial, mean, cuts=_CUTS)
        else:
            point = min(policy_point(trial, mean, policy, tier) for tier in open_tiers(trial))
        if not point.violation and SMALLEST < point.run_size < LARGEST:
            break
    plan = point.priced(scenario)
    return _best_nearby(scenario, plan, _NEARBY) if run_size else plan


def _best_by_ipopt(scenario: Scenario, given: _Settings) -> Plan:
    from fillopt.solvers.general.route import solve_at

    for trial in _limits_to_try(scenario, given):
        with suppress(InfeasibleError):
            best = solve_at(trial, given.mean, given.policy)
            if best.policy and given.run_size:
                best = replace(best, mean=given.mean, run_size=given.run_size)
                return _best_nearby(scenario, best, () if given.policy else _NEARBY)
            return replace(best, mean=given.mean)
    raise InfeasibleError(f"no run from mean {given.mean:.12g} meets demand to its end.")


def _best_nearby(scenario: Scenario, plan: Plan, steps: Sequence[int]) -> Plan:
    """That policy, or one close to it that breaks fewer limits, as by making the order whole."""
    plans, rank = [priced_again(scenario, plan)], (plan.policy or Policy(1, 1)).rank
    for step in steps if "order_multiple" in plans[0].violations else ():
        n, m = Policy.from_rank(rank + step)
        with suppress(OverflowError):
            plans.append(priced_again(scenario, replace(plan, runs_per_order=n, orders_per_run=m)))
    kept = [plan for plan in plans if set(plan.violations) <= set(plans[0].violations)]
    return min(kept, key=lambda plan: (len(plan.violations), plan.total_cost))


def _number_problem(key: str, value: object, whole: bool = False) -> str | None:
    if isinstance(value, bool) or not isinstance(value, Real):
        return f"{key} must be a number, not {value!r}."
    if not SMALLEST <= float(value) <= LARGEST:
        return f"{key} must be a finite number above 0, not {value}."
    return f"{key} must be a whole number, not {value}." if whole and float(value) % 1 else None


def _checked_settings(*values: Any) -> _Settings:
    keys = ("mean", "run_size", "runs_per_order", "orders_per_run", "order_quantity")
    problems, found = [], {}
    for key, value in zip(keys, values, strict=True):
        if value is None and key != "mean":
            continue
        if problem := _number_problem(key, value, whole="_per_" in key):
            problems.append(problem)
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
