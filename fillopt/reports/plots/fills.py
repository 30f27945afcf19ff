"""The distribution of fills: as the model has it, and as it was weighed."""

from collections.abc import Sequence
from statistics import NormalDist

import numpy as np
from matplotlib.axes import Axes

from fillopt.models.extensions.base import Fill
from fillopt.models.fill import Floats, fill_over_run
from fillopt.models.plan import Plan
from fillopt.models.scenario import Scenario
from fillopt.models.special import normal_cdf, normal_pdf
from fillopt.reports.formats import Labels, number
from fillopt.reports.plots.style import BLUE, GREEN, RED, SKY, finish, new_axes, plain_ticks
from fillopt.solvers.solve import quick_solution
from fillopt.weighings.fitting import Fit

_MOST_DOTS = 2000


def plot_fill(scenario: Scenario, plan: Plan | None = None, ax: Axes | None = None) -> Axes:
    """The normal density of a fill at the plan's μ, with scrap (below L) shaded, and the giveaway.

    ``plan`` is the optimum by default. Returns the axes drawn on.
    """
    plan = plan or quick_solution(scenario)
    ax = ax or new_axes()
    units, limit, sigma = Labels(scenario.units), scenario.lower_limit, scenario.sigma
    fill = fill_over_run(scenario, plan.mean, plan.run_size)
    if sigma:
        _draw_density(ax, scenario, plan, fill)
    else:
        ax.text(0.02, 0.5, "σ = 0: every fill is on target", transform=ax.transAxes)
        ax.set_xlim(0.9 * limit, 1.1 * fill.highest_mean)
    ax.axvline(limit, color="black", label=f"lower limit L = {number(limit)}")
    ax.axvline(
        plan.mean, color="black", linestyle="--", label=f"fill target μ = {number(plan.mean)}"
    )
    if fill.highest_mean > fill.lowest_mean:
        end = fill.lowest_mean + fill.highest_mean - plan.mean
        ax.axvline(end, color="black", linestyle=":", label=f"mean at a run's end = {number(end)}")
    if scenario.label:
        quantity = scenario.label.quantity
        ax.axvline(
            quantity, color=GREEN, linewidth=4, alpha=0.5, label=f"label {units.fill(quantity)}"
        )
    ax.legend(loc="upper left", bbox_to_anchor=(0, -0.15), ncols=2, frameon=False, fontsize=9)
    ax.set_yticks([])
    plain_ticks(ax.xaxis)
    return finish(
        ax, "Distribution of fills", units.axis("fill", units.material), "frequency", scenario.name
    )


def _draw_density(ax: Axes, scenario: Scenario, plan: Plan, fill: Fill) -> None:
    limit, sigma, units = scenario.lower_limit, scenario.sigma, Labels(scenario.units)
    means = np.linspace(fill.lowest_mean, fill.highest_mean, 200)

    def density(weights: Floats, means: Floats = means) -> Floats:
        heights = np.exp(-(((weights[:, None] - means) / sigma) ** 2) / 2).mean(axis=1)
        return np.asarray(heights / (sigma * np.sqrt(2 * np.pi)))

    below = np.linspace(min(fill.lowest_mean - 4 * sigma, limit - sigma / 2), limit, 200)
    above = np.linspace(
        max(limit, fill.lowest_mean - 6 * sigma), fill.highest_mean + 4 * sigma, 400
    )
    sold = np.mean(
        [
            p * mean + sigma * normal_pdf(z)
            for mean in means
            for z in [(mean - limit) / sigma]
            for p in [normal_cdf(z)]
        ]
    )
    given = float(sold) / (1 - fill.scrap) - (scenario.label.quantity if scenario.label else limit)
    given = round(given / plan.mean, 7) * plan.mean
    against = "over the label" if scenario.label else "per good item"
    scrap = f"scrap: {units.share(1 - plan.conforming_rate)}"
    ax.fill_between(
        below, density(below), facecolor="#F6D5BD", edgecolor=RED, hatch="///", label=scrap
    )
    label = f"giveaway: {units.fill(given, 3)} {against}"
    ax.fill_between(above, density(above), facecolor="#CFE6F5", edgecolor=BLUE, label=label)
    ax.set_ylim(0, 1.08 * normal_pdf(0) / sigma)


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
