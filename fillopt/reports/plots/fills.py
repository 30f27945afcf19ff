"""The distribution of fills at a plan's settings."""

import numpy as np
from matplotlib.axes import Axes

from fillopt.models.extensions.base import Fill
from fillopt.models.fields import Floats
from fillopt.models.functions.floats import normal_cdf, normal_pdf
from fillopt.models.input.scenario import Scenario
from fillopt.models.plan import Plan
from fillopt.models.pricing.flow import fill_of
from fillopt.reports.formats import Labels, number
from fillopt.reports.plots.style import (
    BLUE,
    GREEN,
    RED,
    finish,
    legend_below,
    new_axes,
    plain_ticks,
)
from fillopt.solvers.ipopt.choice import IpoptChoice, obeys_ipopt
from fillopt.solvers.results.solution import line_of
from fillopt.solvers.solve import quick_solution


@obeys_ipopt
def plot_fill(
    scenario: Scenario,
    plan: Plan | None = None,
    ax: Axes | None = None,
    *,
    ipopt: IpoptChoice = None,
) -> Axes:
    """The normal density of a fill at the plan's μ, with scrap (below L) shaded, and the giveaway.

    ``plan`` is the optimum by default. A solution is drawn with its own σ and L, and one whose
    share of good fills was redefined is refused. ``ipopt`` is as for :func:`solve`. Returns the
    axes drawn on.
    """
    plan = plan or quick_solution(scenario)
    scenario, ax = line_of(plan, scenario, "conforming_rate"), ax or new_axes()
    units, limit, sigma = Labels.of(scenario), scenario.lower_limit, scenario.total_sigma
    fill = fill_of(scenario, plan)
    if sigma:
        _draw_density(ax, scenario, plan, fill)
    else:
        ax.text(0.02, 0.5, "σ = 0: every fill is on target", transform=ax.transAxes)
        ax.set_xlim(0.9 * (limit if scenario.checkweigher else plan.mean), 1.1 * fill.highest_mean)
    if scenario.checkweigher:
        ax.axvline(limit, color="black", label=f"lower limit L = {number(limit)}")
    ax.axvline(
        plan.mean, color="black", linestyle="--", label=f"fill target μ = {number(plan.mean)}"
    )
    if fill.highest_mean > fill.lowest_mean:
        end = fill.lowest_mean + fill.highest_mean - plan.mean
        ax.axvline(end, color="black", linestyle=":", label=f"mean at a run's end = {number(end)}")
    for name, nominal in _nominal_fills(scenario).items():
        label = f"{name} {units.fill(nominal)}"
        ax.axvline(nominal, color=GREEN, linewidth=4, alpha=0.5, label=label)
    legend_below(ax, 2)
    ax.set_yticks([])
    plain_ticks(ax.xaxis)
    return finish(
        ax, "Distribution of fills", units.axis("fill", units.material), "frequency", scenario.name
    )


def _nominal_fills(scenario: Scenario) -> dict[str, float]:
    found = {part.name: part.nominal_fill(scenario) for part in scenario.extensions}
    return {name: fill for name, fill in found.items() if fill}


def _draw_density(ax: Axes, scenario: Scenario, plan: Plan, fill: Fill) -> None:
    limit, sigma, units = scenario.lower_limit, scenario.total_sigma, Labels.of(scenario)
    means = np.linspace(fill.lowest_mean, fill.highest_mean, 200)

    def density(weights: Floats, means: Floats = means) -> Floats:
        heights = np.exp(-(((weights[:, None] - means) / sigma) ** 2) / 2).mean(axis=1)
        return np.asarray(heights / (sigma * np.sqrt(2 * np.pi)))

    below = np.linspace(min(fill.lowest_mean - 4 * sigma, limit - sigma / 2), limit, 200)
    above = np.linspace(
        max(limit, fill.lowest_mean - 6 * sigma), fill.highest_mean + 4 * sigma, 400
    )
    passing = np.array([normal_cdf(z) for z in (means - limit) / sigma])
    lift = sigma * np.array([normal_pdf(z) for z in (means - limit) / sigma])
    name, nominal = next(iter(_nominal_fills(scenario).items()), ("", limit))
    nominal = nominal if name or scenario.checkweigher else scenario.limits.min_mean or limit
    given = float((passing * means + lift).sum() / passing.sum()) - nominal
    given = round(given / plan.mean, 7) * plan.mean
    against = f"over the {name}" if name else "per good item"
    early = ", early checks included" if any(one.is_checked for one in scenario.materials) else ""
    scrap = f"scrap: {units.share(1 - plan.conforming_rate)}{early}"
    if scenario.checkweigher:
        ax.fill_between(
            below, density(below), facecolor="#F6D5BD", edgecolor=RED, hatch="///", label=scrap
        )
    label = f"giveaway: {units.fill(given, 3)} {against}"
    ax.fill_between(above, density(above), facecolor="#CFE6F5", edgecolor=BLUE, label=label)
    ax.set_ylim(0, 1.08 * normal_pdf(0) / sigma)
