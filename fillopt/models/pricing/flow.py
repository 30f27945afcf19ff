"""How stock moves under a plan: the paper's Figures 1 and 2, as the extensions then change them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from fillopt.models.extensions.base import Fill, Flow
from fillopt.models.input.scenario import Scenario
from fillopt.models.plan import Plan, Policy, Way
from fillopt.models.pricing.fill import main_fill_use, scrap_rate, spare_share, surplus
from fillopt.models.pricing.stages import staged
from fillopt.models.replay import Replay, replay
from fillopt.tolerances import AS_TYPED


class Order(NamedTuple):
    """A further material's settings. ``quantity`` is for a fixed load, or continuous production."""

    dose: float | None
    policy: Policy | None
    quantity: float = math.nan
    way: Way = Way.IN_STEP


def fill_over_run(
    scenario: Scenario, mean: float, run_size: float | None, doses: Sequence[float] = ()
) -> Fill:
    """What becomes of a fill target during a run."""
    if scenario.materials:
        scrap, (use, *others) = staged(scenario, mean, doses)
    else:
        scrap, use, others = scrap_rate(scenario, mean), main_fill_use(scenario, mean), []
    fill = Fill(use, scrap, mean, mean, tuple(others))
    for extension in scenario.extensions if run_size else ():
        fill = extension.fill(scenario, fill, (run_size or 0.0) / scenario.production_rate)
    return fill


def fill_of(scenario: Scenario, plan: Plan) -> Fill:
    return fill_over_run(scenario, plan.mean, plan.run_size, plan.doses)


def batch_flow(
    scenario: Scenario, mean: float, run_size: float, policy: Policy, doses: Sequence[float] = ()
) -> Flow:
    fill = fill_over_run(scenario, mean, run_size, doses)
    return _extended(scenario, _in_batches(scenario, fill, run_size, policy))


def _in_batches(scenario: Scenario, fill: Fill, run_size: float, policy: Policy) -> Flow:
    rate, demand, (n, m) = scenario.production_rate, scenario.demand_rate, policy
    gain, running = rate * surplus(scenario, fill.scrap), run_size / rate
    busy, material = demand / (demand + gain), run_size * fill.use
    return Flow(
        fill, gain, n, m,
        run_time=running,
        idle_time=gain * running / demand,
        delivery_time=running / m,
        order=n * material / m,
        peak_stock=run_size * stock_gain(scenario, fill.scrap),
        finished_stock=gain * running / 2,
        material_stock=material * (n - 1 + busy / m) / 2,
    )  # fmt: skip


def continuous_flow(
    scenario: Scenario, mean: float, order: float, gain: float, doses: Sequence[float] = ()
) -> Flow:
    """The limit as q and m grow without end. ``gain`` is λ − D, which is 0 unless stock decays."""
    scrap = spare_share(scenario) - gain / scenario.production_rate
    fill = fill_over_run(scenario, mean, None, doses)._replace(scrap=scrap)
    return _extended(scenario, _without_stopping(scenario, fill, order, gain))


def _without_stopping(scenario: Scenario, fill: Fill, order: float, gain: float) -> Flow:
    lasts = order / (scenario.production_rate * fill.use)
    return Flow(fill, gain, 1, 1, math.inf, 0.0, lasts, order, 0.0, 0.0, order / 2)


def material_flow(scenario: Scenario, flow: Flow, use: float, order: Order, lot: float) -> Flow:
    """A further material's, beside the main one's."""
    fill, run_size = flow.fill._replace(use=use), flow.run_time * scenario.production_rate
    if run_size == math.inf:
        own = _without_stopping(scenario, fill, order.quantity, flow.gain)
    elif order.way is Way.FIXED:  # the runs stop at every level of stock alike, so that is Q/2
        runs = order.quantity / (run_size * use)
        own = flow._replace(fill=fill, n=max(runs, 1.0), m=max(1 / runs, 1.0))
        own = own._replace(order=order.quantity, material_stock=order.quantity / 2)
    else:
        assert order.policy is not None
        own = _in_batches(scenario, fill, run_size, order.policy)
    carried_over = lot / 2 if order.way is Way.ROUNDED else 0.0
    return own._replace(material_stock=own.material_stock + carried_over)


def flow_of(scenario: Scenario, plan: Plan) -> Flow:
    if plan.policy and plan.run_size:
        return batch_flow(scenario, plan.mean, plan.run_size, plan.policy, plan.doses)
    gain = max(plan.yield_rate - scenario.demand_rate, 0.0)
    return continuous_flow(scenario, plan.mean, plan.order_quantity, gain, plan.doses)


def stock_gain(scenario: Scenario, scrap: float) -> float:
    """(λ − D)/r for the peak stock. Where none is allowed, what rounding μ₀ leaves counts as 0."""
    gain = surplus(scenario, scrap)
    if scenario.limits.max_finished_stock != 0 or scenario.spread == 0:
        return gain
    return gain if gain > AS_TYPED * (1 + scenario.lower_limit / scenario.spread) else 0.0


def _extended(scenario: Scenario, flow: Flow) -> Flow:
    for extension in scenario.extensions:
        flow = extension.flow(scenario, flow)
    return flow


def main_replay(scenario: Scenario, plan: Plan, duration: float) -> Replay:
    """The runs, the finished stock and the main material."""
    fill = fill_of(scenario, plan)
    steady = fill.lowest_mean == fill.highest_mean
    return replay(scenario, plan, duration, use=fill.use if steady else 0.0)
