"""The distribution of fills: as the model has it, and as it was weighed."""

from collections.abc import Sequence
from statistics import NormalDist

import numpy as np
from matplotlib.axes import Axes

from fillopt.models.plan import Plan
from fillopt.models.scenario import Scenario
from fillopt.reports.formats import Labels, number, percent
from fillopt.reports.plots.style import BLUE, RED, SKY, finish, new_axes, plain_ticks
from fillopt.solvers.solve import solve
from fillopt.weighings.fitting import Fit

_MOST_DOTS = 2000


def plot_fill(scenario: Scenario, plan: Plan | None = None, ax: Axes | None = None) -> Axes:
    """The normal density of a fill at the plan's μ, with scrap (below L) and giveaway shaded.

    ``plan`` is the optimum by default. Returns the axes drawn on.
    """
    plan = plan or solve(scenario, "analytic")
    ax = ax or new_axes()
    units, limit, mean, sigma = (
        Labels(scenario.units),
        scenario.lower_limit,
        plan.mean,
        scenario.sigma,
    )
    if sigma:
        fills = NormalDist(mean, sigma)
        below = np.linspace(min(mean - 4 * sigma, limit - sigma / 2), limit, 200)
        above = np.linspace(max(limit, mean - 6 * sigma), mean + 4 * sigma, 400)
        giveaway = mean - limit + sigma**2 * fills.pdf(limit) / plan.conforming_rate
        scrap = f"scrap: {percent(round(1 - plan.conforming_rate, 9))} of fills"
        given = f"giveaway: {units.amount(number(giveaway, 3))} per good item"
        ax.fill_between(
            below,
            [*map(fills.pdf, below)],
            facecolor="#F6D5BD",
            edgecolor=RED,
            hatch="///",
            label=scrap,
        )
        ax.fill_between(
            above, [*map(fills.pdf, above)], facecolor="#CFE6F5", edgecolor=BLUE, label=given
        )
        ax.set_ylim(0, 1.08 * fills.pdf(mean))
    else:
        ax.text(0.02, 0.5, "σ = 0: every fill is on target", transform=ax.transAxes)
        ax.set_xlim(0.9 * limit, 1.1 * mean)
    ax.axvline(limit, color="black", label=f"lower limit L = {number(limit)}")
    ax.axvline(mean, color="black", linestyle="--", label=f"fill target μ = {number(mean)}")
    ax.legend(loc="upper left", bbox_to_anchor=(0, -0.15), ncols=2, frameon=False, fontsize=9)
    ax.set_yticks([])
    plain_ticks(ax.xaxis)
    return finish(
        ax, "Distribution of fills", units.axis("fill", units.material), "frequency", scenario.name
    )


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
    finish(left, f"n = {fit.n:,}, σ = {number(fit.sigma, 4)}", "net weight", "weighings")
    finish(right, f"Normal plot (p = {fit.normality['p_value']:.2g})", "normal score", "net weight")
    return axes
