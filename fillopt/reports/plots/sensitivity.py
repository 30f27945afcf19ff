"""How the best plan answers to its parameters: sweeps, a policy map and a tornado chart."""

import math

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from fillopt.errors import ScenarioError
from fillopt.models.fields import Floats
from fillopt.models.input.scenario import Scenario
from fillopt.models.plan import Status
from fillopt.reports.formats import Labels, counted, in_words, number
from fillopt.reports.plots.style import BLUE, ORANGE, finish, hatch, new_axes, plain_ticks
from fillopt.solvers.ipopt.choice import IpoptChoice, obeys_ipopt
from fillopt.solvers.solve import EditFunction, Freed, edit_of
from fillopt.studies.changes import labels
from fillopt.studies.tornado import cost_changes

_VISIBLE = 0.005  # a bar shorter than this share of the longest cannot be seen
_NO_PLAN = (Status.INFEASIBLE, Status.ERROR)
_BANDS = (1, 2, 3, 4, 6, 11, 101)  # larger n and m share a colour with their neighbours


def _varied(frame: pd.DataFrame, count: int) -> tuple[list[str], Labels]:
    keys = frame.attrs.get("varied", [])
    if len(keys) != count:
        raise ScenarioError(f"this plot needs the result of a sweep over {counted(count, 'key')}.")
    return keys, Labels.of_sweep(frame.attrs)


def _axis(axis: Axis, units: Labels, key: str) -> str:
    """Put the ticks in the floor's unit, and return the axis's label."""
    size, unit = units.scale_of(key, max(axis.get_data_interval()))
    plain_ticks(axis, unit=size)
    return units.axis(in_words(key), unit)


def plot_sweep(frame: pd.DataFrame, column: str = "total_cost", ax: Axes | None = None) -> Axes:
    """One column of a one-key :func:`sweep` against that key, with the policy changes marked.

    Axes are in the scenario's units. Returns the axes drawn on.
    """
    (key,), units = _varied(frame, 1)
    if column not in frame or frame[column].dtype.kind not in "fiu":
        raise ScenarioError(f'the sweep has no numeric column "{column}".')
    ax = ax or new_axes()
    changes = frame.attrs["changes"]
    frame = frame.sort_values(key)
    x, y = frame[key].to_numpy(), frame[column].to_numpy(float, na_value=np.nan)
    ax.plot(x, y, color=BLUE, marker="o" if len(x) <= 40 else "", markersize=4)
    edges = [x[0], *(change["value"] for change in changes), x[-1]]
    names = labels(frame)
    starts = [names[0], *(change["above"] for change in changes)]
    ends = [*(change["below"] for change in changes), names[-1]]
    for index, (start, end) in enumerate(zip(starts, ends, strict=True)):
        left, right = edges[index], edges[index + 1]
        if start in _NO_PLAN:
            hatch(ax, left, right)
        if index:
            ax.axvline(left, color="0.6", linestyle=":", linewidth=1)
        if right - left >= 0.025 * (x[-1] - x[0]):
            ax.text(
                (left + right) / 2,
                0.99,
                start if start == end else f"{start} to {end}",
                transform=ax.get_xaxis_transform(),
                rotation=0 if right - left > 0.16 * (x[-1] - x[0]) else 90,
                ha="center",
                va="top",
                fontsize=9,
            )
    bottom, top = ax.get_ylim()
    ax.set_ylim(bottom, top + 0.2 * (top - bottom))
    title = f"The best plan as the {in_words(key)} varies"
    return finish(ax, title, _axis(ax.xaxis, units, key), _axis(ax.yaxis, units, column))


def plot_policy_map(frame: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """The best policy at each point of a two-key :func:`sweep`, in the scenario's units.

    Shades run from dark (many runs per order) to light (continuous). Returns the axes drawn on.
    """
    (across, up), units = _varied(frame, 2)
    ax = ax or new_axes()
    names = labels(frame)
    bands = {name: _band(name) for name in set(names)}
    order = sorted(set(bands.values()))
    codes = pd.Series([order.index(bands[name]) for name in names], frame.index)
    grid = codes.groupby([frame[up], frame[across]]).first().unstack()
    planned = sum(name not in _NO_PLAN for _, name in order)
    colours = [
        *colormaps["viridis"](np.linspace(0.1, 1, planned)),
        (0.85, 0.85, 0.85, 1),
        (1, 1, 1, 1),
    ]
    palette = ListedColormap(colours[: len(order)])
    x, y = grid.columns.to_numpy(float), grid.index.to_numpy(float)
    xs, ys, cells = _edges(x), _edges(y), grid.to_numpy()
    ax.pcolormesh(xs, ys, cells, cmap=palette, vmin=-0.5, vmax=len(order) - 0.5, rasterized=True)
    # Outlines, so that colour is not the only cue.
    for draw, table, at, along in ((ax.vlines, cells, xs, ys), (ax.hlines, cells.T, ys, xs)):
        lanes, steps = np.nonzero(np.diff(table))
        draw(at[steps + 1], along[lanes], along[lanes + 1], color="white", linewidth=0.8)
    handles = [
        Patch(facecolor=palette(i), edgecolor="0.4", label=name)
        for i, (_, name) in enumerate(order)
    ]
    ax.legend(
        handles=handles[::-1], loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=9
    )
    x_label, y_label = _axis(ax.xaxis, units, across), _axis(ax.yaxis, units, up)
    return finish(ax, "The best ordering policy", x_label, y_label)


def _edges(centres: Floats) -> Floats:
    if len(centres) == 1:
        return np.asarray(centres[0] + np.array([-0.5, 0.5]) * (abs(centres[0]) / 10 or 1))
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]])


def _band(name: str) -> tuple[float, str]:
    """A policy's place in the legend, and the name of its band."""
    if not name[-1].isdigit():
        return {"continuous": 1e6, "infeasible": 2e6}.get(name, 3e6), name
    count = int(name.rpartition(" ")[2])
    low = max(edge for edge in _BANDS if edge <= count)
    high = min((edge - 1 for edge in _BANDS if edge > count), default=math.inf)
    if high > low:
        name = f"{name[0]} > {low - 1}" if high == math.inf else f"{name[0]} = {low} to {high}"
    return (-low if name[0] == "n" else low), name


@obeys_ipopt
def plot_tornado(
    scenario: Scenario,
    change: float = 0.1,
    ax: Axes | None = None,
    *,
    edit: EditFunction = None,
    free: Freed = None,
    ipopt: IpoptChoice = None,
) -> Axes:
    """The change in the optimal cost per unit time when each parameter moves by ±``change``.

    Each bar is a full solve, and those too short to see are left out. ``edit``, ``free`` and
    ``ipopt`` are as for :func:`solve`. Returns the axes drawn on.
    """
    if not 0 < change < 1:
        raise ScenarioError(f"change must be between 0 and 1, not {change}.")
    ax = ax or new_axes()
    units = Labels.of(scenario)
    measure, effects = cost_changes(scenario, change, edit_of(edit, free))
    sizes = {key: [abs(e) for e in both if not isinstance(e, str)] for key, both in effects.items()}
    largest = max(size for both in sizes.values() for size in [0.0, *both])
    seen = [key for key, both in sizes.items() if len(both) < 2 or max(both) >= _VISIBLE * largest]
    keys = sorted(seen, key=lambda key: max(sizes[key], default=0))
    for side, (sign, colour, pattern) in enumerate((("−", BLUE, ""), ("+", ORANGE, "////"))):
        found = [effects[key][side] for key in keys]
        places = np.arange(len(keys)) + (0.2 if side == 0 else -0.2)
        widths = [0.0 if isinstance(value, str) else value for value in found]
        label = f"{sign}{number(100 * change)}%"
        ax.barh(
            places,
            widths,
            0.4,
            color=colour,
            hatch=pattern,
            edgecolor="white",
            linewidth=0,
            label=label,
        )
        for place, value in zip(places, found, strict=True):
            if isinstance(value, str):
                ax.text(
                    0,
                    place,
                    f" {label}: {value} ",
                    va="center",
                    fontsize=8,
                    ha="left" if side else "right",
                )
    ax.set_yticks(range(len(keys)), [in_words(key) for key in keys], parse_math=False)
    ax.axvline(0, color="black", linewidth=0.8)
    ax.legend(loc="lower right", frameon=False, fontsize=9)
    plain_ticks(ax.xaxis)
    return finish(
        ax,
        f"What moves the {measure} most",
        units.axis(f"change in {measure}", units.cost_unit),
        "",
        scenario.name,
    )
