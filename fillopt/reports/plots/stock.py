"""Finished and raw stock over time."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from fillopt.models.input.scenario import Scenario
from fillopt.models.plan import Plan, policy_label
from fillopt.models.pricing.deliveries import deliveries_within
from fillopt.models.pricing.flow import fill_of, main_replay
from fillopt.models.replay import Replay
from fillopt.reports.formats import Labels, number, printable
from fillopt.reports.plots.style import BLUE, RED, finish, new_axes, plain_ticks
from fillopt.solvers.ipopt.choice import IpoptChoice, obeys_ipopt
from fillopt.solvers.results.solution import line_of
from fillopt.solvers.solve import quick_solution

_MOST_LOTS = 200  # more teeth than this are a solid block
StockCurve = tuple[list[float], list[float]]  # times, and the stock at each


@obeys_ipopt
def plot_stock(
    scenario: Scenario,
    plan: Plan | None = None,
    axes: Sequence[Axes] | None = None,
    *,
    ipopt: IpoptChoice = None,
) -> Sequence[Axes]:
    """The paper's Figures 1 and 2: good items and material in stock over time, by replay.

    ``plan`` is the optimum by default, and ``ipopt`` is as for :func:`solve`. Takes and returns two
    axes, for items and for material.
    """
    plan = plan or quick_solution(scenario)
    scenario = line_of(plan, scenario, "conforming_rate", "order_quantity", "finished_holding")
    top, bottom = axes = new_axes(2) if axes is None else axes
    units = Labels.of(scenario)
    intervals = [plan.order_interval, *(one.order_interval for one in plan.materials)]
    duration = min(4 * max(intervals), _MOST_LOTS * min(intervals))
    if plan.cycle_time and plan.policy:
        n = round(max(intervals) / plan.cycle_time)
        cycles = 2 * n if n > 1 else 2 if plan.policy.m > 1 else 3
        duration = min(cycles * plan.cycle_time, _MOST_LOTS * min(plan.cycle_time, *intervals))
    elif plan.overproduces(scenario.demand_rate):  # long enough for the stock to level off
        settling = plan.peak_stock / (plan.yield_rate - scenario.demand_rate)
        duration = min(max(duration, 5 * settling), _MOST_LOTS * plan.order_interval)
    history = main_replay(scenario, plan, duration)
    for ax in axes:
        for start, end in history.runs:
            ax.axvspan(start, end, color="0.92", linewidth=0)
        ax.set_xlim(0, duration)
    _draw(top, history.times, history.finished, BLUE)
    time, bulk = units.scale_of("cycle_time", duration), units.bulk_unit(max(history.raw))
    if plan.materials:
        others = [stock_of(scenario, plan, k, history) for k in range(len(plan.materials))]
        _draw_lanes(bottom, scenario, [(history.times, history.raw), *others])
    else:
        _draw(bottom, history.times, history.raw, RED)
        plain_ticks(bottom.yaxis, unit=bulk.size)
    plain_ticks(top.xaxis, bottom.xaxis, unit=time.size)
    plain_ticks(top.yaxis)
    top.tick_params(labelbottom=False)
    if plan.policy is None and not plan.overproduces(scenario.demand_rate):
        top.set_yticks([0])
        note = "no stock: good items leave as fast as they are made"
        top.text(0.5, 0.5, note, ha="center", transform=top.transAxes)
    title = f"Stock over time, {policy_label(plan.policy)} (shaded while the line runs)"
    finish(top, title, "", "finished (items)", scenario.name)
    held = "" if plan.materials else units.axis("material", bulk.name)
    finish(bottom, "", units.axis("time", time.name), held)
    return axes


def _draw(ax: Axes, times: list[float], stock: list[float], colour: str) -> None:
    ax.plot(times, stock, color=colour, linewidth=1.6, clip_on=False, zorder=3)
    ax.set_ylim(0, 1.1 * max(stock) or 1)


def stock_of(scenario: Scenario, plan: Plan, place: int, line: Replay) -> StockCurve:
    """A further material's: what has been delivered, less what the runs have used."""
    real = deliveries_within(scenario, plan, place, line.times[-1])
    rate = scenario.production_rate * fill_of(scenario, plan).other_uses[place]
    starts, ends = np.array(line.runs).T
    turns = [(time, 0.0) for time in (*starts, *ends, line.times[-1], *real.times)]
    times, arrivals = np.array(sorted([*turns, *zip(real.times, real.quantities, strict=True)])).T
    running = np.clip(times[:, None] - starts, 0, ends - starts).sum(axis=1)
    return times.tolist(), (arrivals.cumsum() - rate * running).tolist()


def _draw_lanes(ax: Axes, scenario: Scenario, curves: list[StockCurve]) -> None:
    """A lane for each material, from 0 to its own peak."""
    names = ["main", *(printable(one.name)[:20] for one in scenario.materials)]
    counted = [False, *(bool(one.per_item) for one in scenario.materials)]
    size = 9 if len(names) <= 8 else 5
    for lane, ((times, stocks), pieces) in enumerate(zip(curves, counted, strict=True)):
        peak = max(stocks)
        heights = [lane + 0.4 - 0.8 * stock / peak for stock in stocks]
        ax.plot(times, heights, color=RED, linewidth=1.2, zorder=3)
        amount = number(peak, 3) if pieces else Labels.of(scenario).bulk(peak, 3)
        place = ax.get_yaxis_transform()
        ax.text(1, lane, f"  peak {amount}", va="center", fontsize=size, transform=place)
    ax.set_yticks(range(len(names)), names, fontsize=size, parse_math=False)
    ax.set_ylim(len(names) - 0.45, -0.55)
