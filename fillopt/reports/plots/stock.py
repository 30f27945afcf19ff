"""Finished and raw stock over time."""

from collections.abc import Sequence

from matplotlib.axes import Axes

from fillopt.models.plan import Plan, policy_label
from fillopt.models.replay import replay
from fillopt.models.scenario import Scenario
from fillopt.reports.formats import Labels
from fillopt.reports.plots.style import BLUE, RED, finish, new_axes, plain_ticks
from fillopt.solvers.solve import quick_solution

_MOST_LOTS = 200  # more teeth than this are a solid block


def plot_stock(
    scenario: Scenario, plan: Plan | None = None, axes: Sequence[Axes] | None = None
) -> Sequence[Axes]:
    """The paper's Figures 1 and 2: good items and material in stock over time, by replay.

    ``plan`` is the optimum by default. Takes and returns two axes, for items and for material.
    """
    plan = plan or quick_solution(scenario)
    top, bottom = axes = new_axes(2) if axes is None else axes
    units = Labels(scenario.units, scenario.calendar)
    duration = 4 * plan.order_interval
    if plan.cycle_time and plan.policy:
        cycles = 2 * plan.policy.n if plan.policy.n > 1 else 2 if plan.policy.m > 1 else 3
        duration = min(
            cycles * plan.cycle_time, _MOST_LOTS * min(plan.cycle_time, plan.order_interval)
        )
    elif plan.peak_stock:  # long enough for the stock to level off
        settling = plan.peak_stock / (plan.yield_rate - scenario.demand_rate)
        duration = min(max(duration, 5 * settling), _MOST_LOTS * plan.order_interval)
    history = replay(scenario, plan, duration)
    for ax, stock, colour in ((top, history.finished, BLUE), (bottom, history.raw, RED)):
        for start, end in history.runs:
            ax.axvspan(start, end, color="0.92", linewidth=0)
        ax.plot(history.times, stock, color=colour, linewidth=1.6, clip_on=False, zorder=3)
        ax.set_xlim(0, duration)
        ax.set_ylim(0, 1.1 * max(stock) or 1)
    time, bulk = units.scale_of("cycle_time", duration), units.bulk_unit(max(history.raw))
    plain_ticks(top.xaxis, bottom.xaxis, unit=time.size)
    plain_ticks(top.yaxis)
    plain_ticks(bottom.yaxis, unit=bulk.size)
    top.tick_params(labelbottom=False)
    if plan.policy is None and not plan.peak_stock:
        top.set_yticks([0])
        note = "no stock: good items leave as fast as they are made"
        top.text(0.5, 0.5, note, ha="center", transform=top.transAxes)
    title = f"Stock over time, {policy_label(plan.policy)} (shaded while the line runs)"
    finish(top, title, "", "finished (items)", scenario.name)
    finish(bottom, "", units.axis("time", time.name), units.axis("material", bulk.name))
    return axes
