"""A schedule: who holds the line when, and each product's stock."""

import numpy as np
from matplotlib.axes import Axes

from fillopt.errors import ScenarioError
from fillopt.reports.formats import number, printable
from fillopt.reports.plots.style import BLUE, ORANGE, finish, new_axes, plain_ticks
from fillopt.reports.schedule_words import labels_of
from fillopt.scheduling.replay import stock_levels
from fillopt.scheduling.result import Run, Schedule

_LONGEST_NAME = 28


def plot_schedule(schedule: Schedule, ax: Axes | None = None) -> Axes:
    """A Gantt chart of one period, with a row for each product. Returns the axes drawn on."""
    ax, runs = ax or new_axes(), _runs_by_product(schedule)
    for row, own in enumerate(runs):
        setups = [(run.setup_start, run.start - run.setup_start) for run in own]
        filling = [(run.start, run.end - run.start) for run in own]
        for spans, colour, name in ((setups, ORANGE, "setting up"), (filling, BLUE, "filling")):
            height = 0.7 if name == "filling" else 0.4
            label = None if row else name
            ax.broken_barh(
                spans, (row - height / 2, height), color=colour, linewidth=0.3, label=label
            )
    ax.legend(frameon=False, fontsize=9, ncols=2, loc="lower right", bbox_to_anchor=(1, 1))
    return _framed(schedule, ax, "Runs on the line")


def plot_schedule_stock(schedule: Schedule, ax: Axes | None = None) -> Axes:
    """Each product's finished stock, from 0 to its own peak. Returns the axes drawn on."""
    ax, period = ax or new_axes(), schedule.period or 0.0
    for row, (plan, own) in enumerate(
        zip(schedule.products, _runs_by_product(schedule), strict=True)
    ):
        times, levels = np.array(stock_levels(plan, own, period)).T
        heights = row + 0.4 - 0.8 * levels / (plan.peak_stock or 1.0)
        times, heights = np.append(times - period, times), np.tile(heights, 2)
        ax.fill_between(times, row + 0.4, heights, facecolor="#CFE6F5", edgecolor=BLUE)
        peak = f"  peak {number(plan.peak_stock, 3)}"
        ax.text(1, row, peak, va="center", fontsize=9, transform=ax.get_yaxis_transform())
    return _framed(schedule, ax, "Good items in stock, each on its own scale")


def _runs_by_product(schedule: Schedule) -> list[list[Run]]:
    if not schedule.runs:
        raise ScenarioError("this line never stops, so there are no runs to draw.")
    runs: dict[str, list[Run]] = {plan.name: [] for plan in schedule.products}
    for run in schedule.runs:
        runs[run.product].append(run)
    return list(runs.values())


def _framed(schedule: Schedule, ax: Axes, title: str) -> Axes:
    period, base = schedule.period or 1.0, schedule.basic_period or 1.0
    names = [" ".join(printable(plan.name).split()) for plan in schedule.products]
    names = [name if len(name) <= _LONGEST_NAME else name[:_LONGEST_NAME] + "…" for name in names]
    ax.set_yticks(range(len(names)), names, fontsize=9, parse_math=False)
    ax.set(xlim=(0, period), ylim=(len(names) - 0.4, -0.6))
    edges = base * np.arange(1, round(period / base))
    ax.vlines(edges, -1, len(names), color="0.85", linewidth=0.7, zorder=0)
    size, unit = labels_of(schedule).time_unit(period)
    plain_ticks(ax.xaxis, unit=size)
    return finish(ax, title, f"time ({unit})", "")
