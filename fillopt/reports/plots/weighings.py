"""Weighings: their distribution, and their course over time."""

from collections.abc import Sequence
from statistics import NormalDist
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from fillopt.reports.formats import number, printable
from fillopt.reports.plots.style import BLUE, COLOURS, RED, SKY, finish, new_axes, plain_ticks
from fillopt.weighings.fitting import Fit

_MOST_DOTS = 2000
_MARKERS = "os^vDP*"


def _weight_label(fit: Fit) -> str:
    return f"net weight ({fit.unit})" if fit.unit else "net weight"


def plot_fit(fit: Fit, axes: Sequence[Axes] | None = None) -> Sequence[Axes]:
    """A histogram of the weighings under the fitted N(mean, σ), and a normal probability plot.

    Takes and returns two axes. Weights are in the units they were read in.
    """
    left, right = axes = new_axes(1, 2) if axes is None else axes
    weights, fitted = np.sort(fit.weights), NormalDist(fit.mean, fit.sigma)
    _, edges, _ = left.hist(
        weights, bins=int(min(40, max(5, fit.n**0.5))), color=SKY, edgecolor="white"
    )
    grid = np.linspace(
        min(weights[0], fit.mean - 3 * fit.sigma), max(weights[-1], fit.mean + 3 * fit.sigma), 200
    )
    left.plot(grid, [fitted.pdf(x) * fit.n * (edges[1] - edges[0]) for x in grid], color="black")

    odd = np.isin(weights, [item["value"] for item in fit.outliers])
    places = np.union1d(
        np.linspace(0, fit.n - 1, _MOST_DOTS).round().astype(int), np.flatnonzero(odd)[:_MOST_DOTS]
    )
    scores = np.array([NormalDist().inv_cdf((place + 0.625) / (fit.n + 0.25)) for place in places])
    shown, odd = weights[places], odd[places]
    right.plot(
        scores, fit.mean + fit.sigma * scores, color="black", linewidth=1, label="fitted normal"
    )
    right.plot(scores[~odd], shown[~odd], ".", color=BLUE, label="weighings")
    if odd.any():
        right.plot(scores[odd], shown[odd], "x", color=RED, label="suspected outliers")
    right.legend(frameon=False, fontsize=9, loc="upper left")
    plain_ticks(left.xaxis, right.yaxis)
    left.locator_params(axis="x", nbins=4)
    finish(left, f"n = {fit.n:,}, σ = {number(fit.sigma, 4)}", _weight_label(fit), "weighings")
    finish(
        right,
        f"Normal plot (p = {fit.normality['p_value']:.2g})",
        "normal score",
        _weight_label(fit),
    )
    return axes


def plot_run_chart(fit: Fit, ax: Axes | None = None) -> Axes:
    """The weighings in order, by group, with any drift and a band of ±3 ``sigma_within``.

    Of very many, a seeded sample is drawn. Returns the axes drawn on.
    """
    ax, data = ax or new_axes(), fit.source
    when = data.order + 1.0 if data.hours is None else data.hours
    shown = np.random.default_rng(0).permutation(fit.n)[:_MOST_DOTS]
    if data.groups is not None and len(data.group_names) <= len(COLOURS):
        for code, name in enumerate(data.group_names):
            own, label = shown[data.groups[shown] == code], f"group {printable(name)[:20]}"
            style = {"color": COLOURS[code], "markersize": 3.5, "label": label}
            ax.plot(when[own], data.values[own], _MARKERS[code], **style)  # type: ignore[arg-type]
    else:
        ax.plot(when[shown], data.values[shown], ".", color=BLUE)
    slope = fit.drift["slope"] if fit.drift and fit.drifts else 0.0
    ends = np.array([when.min(), when.max()])
    line, reach = fit.mean + slope * (ends - when.mean()), 3 * fit.sigma_within
    ax.plot(ends, line, color="black", linewidth=1, label="drift" if slope else "mean")
    ax.fill_between(ends, line - reach, line + reach, color="0.92", zorder=0, label="±3σ within")
    ax.legend(frameon=False, fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))
    plain_ticks(ax.yaxis)
    per = "row" if data.hours is None else "hour"
    title = f"Run chart: drift of {slope:.3g} per {per}" if slope else "Run chart: no drift found"
    return finish(ax, title, f"{per}s from the start", _weight_label(fit))


def draw_all(fit: Fit, grid: Any) -> None:
    """All three on a grid of 2 by 2 axes, whose lower two become one."""
    figure, cells = grid[0, 0].figure, grid[0, 0].get_gridspec()
    for ax in grid[1]:
        ax.remove()
    plot_fit(fit, grid[0])
    plot_run_chart(fit, figure.add_subplot(cells[1, :]))
