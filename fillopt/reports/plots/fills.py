"""The distribution of fills at a plan's settings."""

import numpy as np
from matplotlib.axes import Axes

from fillopt.models.extensions.base import Fill
from fillopt.models.fill import Floats, fill_over_run
from fillopt.models.plan import Plan
from fillopt.models.scenario import Scenario
from fillopt.models.special import normal_cdf, normal_pdf
from fillopt.reports.formats import Labels, number
from fillopt.reports.plots.style import BLUE, GREEN, RED, finish, new_axes, plain_ticks
from fillopt.solvers.solve import quick_solution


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
