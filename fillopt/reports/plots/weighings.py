"""Weighings: their distribution, and their course over time."""

from collections.abc import Sequence
from statistics import NormalDist
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from fillopt.reports.formats import counted, number, printable
from fillopt.reports.plots.style import BLUE, COLOURS, RED, SKY, finish, new_axes, plain_ticks
from fillopt.weighings.fitting import Fit

_MOST_DOTS = 2000
_MARKERS = "os^vDP*"


def _weight_label(fit: Fit) -> str:
    what = "net weight" if fit.source.sizes is None else "sample's mean"
    return f"{what} ({fit.unit})" if fit.unit else what


def draw_histogram(fit: Fit, ax: Axes) -> Axes:
    """Under the fitted normal. Each bar spans whole steps of the scale, or some would be empty."""
    weights, step = fit.weights, fit.normality["step"]
    width = np.ptp(weights) / min(40, max(5, int(len(weights) ** 0.5)))
    if step:
        width = step * max(round(width / step), 1)
    edges = np.arange(weights.min() - (step or 0) / 2, weights.max() + width, width)
    ax.hist(weights, bins=edges.tolist(), color=SKY, edgecolor="white")
    fitted = NormalDist(fit.mean, weights.std(ddof=1))
    reach = 3 * fitted.stdev
    grid = np.linspace(min(edges[0], fit.mean - reach), max(edges[-1], fit.mean + reach), 200)
    ax.plot(grid, [fitted.pdf(x) * len(weights) * width for x in grid], color="black")
    plain_ticks(ax.xaxis)
    ax.locator_params(axis="x", nbins=4)
    ax.locator_params(axis="y", integer=True)
    title = f"n = {fit.n:,}, σ = {number(fit.sigma, 4)}"
    if fit.source.sizes is None:
        return finish(ax, title, _weight_label(fit), "weighings")
    return finish(ax, f"{title} for one pack", _weight_label(fit), "samples")


def plot_fit(fit: Fit, axes: Sequence[Axes] | None = None) -> Sequence[Axes]:
    """A histogram of the weighings under the fitted N(mean, σ), and a normal probability plot.

    Takes and returns two axes. Weights are in the units they were read in.
    """
    left, right = axes = new_axes(1, 2) if axes is None else axes
    weights, count, spread = np.sort(fit.weights), len(fit.weights), fit.weights.std(ddof=1)
    draw_histogram(fit, left)
    odd = np.isin(weights, [item["value"] for item in fit.outliers])
    places = np.union1d(
        np.linspace(0, count - 1, _MOST_DOTS).round().astype(int), np.flatnonzero(odd)[:_MOST_DOTS]
    )
    scores = np.array([NormalDist().inv_cdf((place + 0.625) / (count + 0.25)) for place in places])
    shown, odd = weights[places], odd[places]
    right.plot(
        scores, fit.mean + spread * scores, color="black", linewidth=1, label="fitted normal"
    )
    right.plot(scores[~odd], shown[~odd], ".", color=BLUE, label="weighings")
    if odd.any():
        right.plot(scores[odd], shown[odd], "x", color=RED, label="suspected outliers")
    right.legend(frameon=False, fontsize=9, loc="upper left")
    plain_ticks(right.yaxis)
    finish(
        right,
        f"Normal plot (p = {fit.normality['p_value']:.2g})",
        "normal score",
        _weight_label(fit),
    )
    return axes


def plot_run_chart(fit: Fit, ax: Axes | None = None) -> Axes:
    """The weighings in order, by group, with any drift or steps, and a band of ±3 ``sigma_within``.

    Of very many, a seeded sample is drawn. Returns the axes drawn on.
    """
    ax, data = ax or new_axes(), fit.source
    when = data.order + 1.0 if data.hours is None else data.hours
    shown = np.random.default_rng(0).permutation(len(when))[:_MOST_DOTS]
    if data.groups is not None and len(data.group_names) <= len(COLOURS):
        for code, name in enumerate(data.group_names):
            own, label = shown[data.groups[shown] == code], f"group {printable(name)[:20]}"
            style = {"color": COLOURS[code], "markersize": 3.5, "label": label}
            ax.plot(when[own], data.values[own], _MARKERS[code], **style)  # type: ignore[arg-type]
    else:
        ax.plot(when[shown], data.values[shown], ".", color=BLUE)
    slope = fit.drift["slope"] if fit.drift and fit.drifts_steadily else 0.0
    reach = 3 * fit.sigma_within / data.packs.mean() ** 0.5
    for stage in range(fit.stages.max() + 1):
        times, values = when[fit.stages == stage], data.values[fit.stages == stage]
        ends, hide = np.array([times.min(), times.max()]), "_" * bool(stage)
        line, name = values.mean() + slope * (ends - times.mean()), "drift" if slope else "mean"
        ax.plot(ends, line, color="black", linewidth=1, label=hide + name)
        band = line - reach, line + reach
        ax.fill_between(ends, *band, color="0.92", zorder=0, label=f"{hide}±3σ within")
    ax.legend(frameon=False, fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))
    plain_ticks(ax.yaxis)
    per = "row" if data.hours is None else "hour"
    found = [counted(len(fit.steps["rows"]), "step")] if fit.steps else []
    found += [f"drift of {slope:.3g} per {per}"] if slope else []
    title = f"Run chart: {', and '.join(found) or 'no drift found'}"
    if not data.in_order:
        title = "A tally does not keep the order of filling"
    return finish(ax, title, f"{per}s from the start", _weight_label(fit))


def draw_all(fit: Fit, grid: Any) -> None:
    """All three on a grid of 2 by 2 axes, whose lower two become one."""
    figure, cells = grid[0, 0].figure, grid[0, 0].get_gridspec()
    for ax in grid[1]:
        ax.remove()
    plot_fit(fit, grid[0])
    if fit.source.in_order:
        plot_run_chart(fit, figure.add_subplot(cells[1, :]))
    else:  # a tally has no run chart
        for column, ax in enumerate(grid[0]):
            ax.set_subplotspec(cells[:, column])
