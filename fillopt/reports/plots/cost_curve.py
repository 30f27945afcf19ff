"""Cost against the fill target."""

import numpy as np
from matplotlib.axes import Axes

from fillopt.models.errors import FilloptError
from fillopt.models.fill import continuous_mean
from fillopt.models.limits import batch_mean_range, open_tiers
from fillopt.models.plan import Plan, Policy, policy_label
from fillopt.models.scenario import Scenario
from fillopt.models.tiers import tier_of
from fillopt.reports.formats import Labels, number
from fillopt.reports.plots.style import COLOURS, DASHES, finish, new_axes, plain_ticks
from fillopt.solvers.analytic.curve import Point, best_continuous, best_point, policy_point
from fillopt.solvers.analytic.optimum import best_batch_analytic
from fillopt.solvers.evaluate import evaluate
from fillopt.solvers.solve import quick_solution, solve

_POINTS = 240
_WORTH_SHOWING = 1.05  # a second minimum dearer than this would flatten the rest of the picture
_TIERS_DRAWN = 8


def plot_cost_curve(scenario: Scenario, ax: Axes | None = None) -> Axes:
    """Cost per unit time against μ: a curve for each policy, with the minima marked.

    Each curve is equation (1) or (2) at its best run size. The hatched region misses demand or
    breaks a limit. Returns the axes drawn on.
    """
    ax = ax or new_axes()
    if scenario.beyond_closed_forms():
        return _by_ipopt(scenario, ax)
    units, best = Labels(scenario.units, scenario.calendar), solve(scenario, "analytic")
    rival = best.best_batch if best.policy is None else best_continuous(scenario)
    if rival is None and best.policy and best.yield_rate < 1.01 * scenario.demand_rate:
        rival = best_batch_analytic(scenario)
    minima: list[Plan] = [best]
    if rival and best.total_cost * (1 + 1e-9) < rival.total_cost < _WORTH_SHOWING * best.total_cost:
        minima.append(rival)

    spread = scenario.sigma or 0.05 * best.mean
    low, high = batch_mean_range(scenario) or (best.mean, best.mean)
    first = min(plan.mean for plan in minima)
    left = max(first - 0.6 * spread, low - 0.12 * spread)
    right = min(max(plan.mean for plan in minima) + 0.45 * spread, high + 0.12 * spread)
    start, stop = max(left, low), min(right, high)
    means = start + (stop - start) * np.linspace(0, 1, _POINTS) ** 2  # dense where λ is near D
    near = sorted(open_tiers(scenario), key=lambda tier: abs(tier.number - best.price_tier))
    lowest = [best_point(scenario, float(mean), near[:_TIERS_DRAWN]) for mean in means]
    costs = _costs(lowest)
    ax.plot(
        means, costs, color="0.8", linewidth=6, label="best at each target", solid_capstyle="butt"
    )

    rise = max(
        np.nanmax([*costs, *(plan.total_cost for plan in minima)]) - best.total_cost,
        1e-9 * best.total_cost,
    )
    top = best.total_cost + 1.6 * rise
    tier = tier_of(scenario, best.order_quantity)
    for policy, colour, dash in zip(_policies(minima, lowest), COLOURS, DASHES, strict=False):
        curve = _costs([policy_point(scenario, float(mean), policy, tier) for mean in means])
        if any(cost < top for cost in curve):
            ax.plot(
                means,
                curve,
                color=colour,
                linestyle=dash,
                linewidth=1.4,
                label=policy_label(policy),
            )

    ax.set_xlim(left, right)
    ax.set_ylim(best.total_cost - 0.3 * rise, top)
    reason = "yield below demand" if low == continuous_mean(scenario) else "not allowed"
    for a, b, label in ((left, low, reason), (high, right, "not allowed")):
        if b > a:
            ax.axvspan(a, b, facecolor="0.95", edgecolor="0.75", hatch="//", linewidth=0)
            place = ((a + b) / 2, best.total_cost + 0.9 * rise)
            ax.text(
                *place,
                label,
                rotation=90,
                ha="center",
                va="center",
                fontsize=9,
                backgroundcolor="0.95",
            )
    for plan, kind, marker in zip(minima, ("optimum", "local optimum"), "*o", strict=False):
        size, face = (14, "black") if plan is best else (8, "white")
        ax.plot(
            plan.mean,
            plan.total_cost,
            marker,
            color="black",
            markersize=size,
            markerfacecolor=face,
            zorder=5,
        )
        leftmost = plan.mean < left + 0.25 * (right - left)
        ax.annotate(
            f"{kind}: {policy_label(plan.policy)}\n{number(plan.total_cost)} at "
            f"{number(plan.mean, 5)}",
            (plan.mean, plan.total_cost),
            xytext=(4 if leftmost else 0, -9),
            textcoords="offset points",
            ha="left" if leftmost else "center",
            va="top",
            bbox={"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1},
            fontsize=9,
        )
    ax.legend(loc="upper left", bbox_to_anchor=(0, -0.15), ncols=4, frameon=False, fontsize=9)
    plain_ticks(ax.xaxis, ax.yaxis)
    x, y = units.axis("fill target μ", units.material), units.axis("cost", units.cost_unit)
    return finish(ax, "Cost of each ordering policy", x, y, scenario.name)


def _by_ipopt(scenario: Scenario, ax: Axes) -> Axes:
    """With no closed forms, each point is a solve, so only the best at each target is drawn."""
    units, best = Labels(scenario.units), quick_solution(scenario)
    spread = scenario.sigma or 0.05 * best.mean
    step = spread / 8
    if dial := scenario.limits.given().get("mean_step"):
        step = dial * max(round(step / dial), 1)
    means = best.mean + step * np.arange(-4, 7)
    costs = [
        _cost_at(scenario, mean) if mean != best.mean else best.total_cost
        for mean in means.tolist()
    ]
    ax.plot(means, costs, "o-", color=COLOURS[0], markersize=4, label="best at each target")
    label = f"optimum: {policy_label(best.policy)}, at {number(best.mean, 5)}"
    ax.plot(best.mean, best.total_cost, "*", color="black", markersize=14, label=label)
    barred = means[np.isnan(costs)]
    for place, mean in enumerate(barred):
        span = mean - step / 2, mean + step / 2
        ax.axvspan(
            *span,
            facecolor="0.95",
            edgecolor="0.75",
            hatch="//",
            linewidth=0,
            label=None if place else "not allowed",
        )
    ax.legend(loc="upper left", bbox_to_anchor=(0, -0.15), ncols=3, frameon=False, fontsize=9)
    plain_ticks(ax.xaxis, ax.yaxis)
    x, y = units.axis("fill target μ", units.material), units.axis("cost", units.cost_unit)
    return finish(ax, "Cost against the fill target", x, y, scenario.name)


def _cost_at(scenario: Scenario, mean: float) -> float:
    try:
        plan = evaluate(scenario, mean)
    except FilloptError:
        return np.nan
    return np.nan if plan.violations else plan.total_cost


def _costs(points: list[Point]) -> list[float]:
    return [np.nan if point.violation else point.cost for point in points]


def _policies(minima: list[Plan], lowest: list[Point]) -> list[Policy]:
    """The batch minima and their neighbours, and longer runs if continuous production is shown."""
    ranks = sorted((plan.policy.rank for plan in minima if plan.policy), key=abs)
    centre = ranks[0] if ranks else lowest[-1].policy.rank
    step = max(1, abs(centre) // 3)
    ranks += [centre - step, centre, centre + step, centre - 2 * step]
    if any(plan.policy is None for plan in minima):
        ranks += [4 * max(centre, 1) + 1, 100 * max(centre, 1) - 1]
    else:
        ranks.append(centre + 2 * step)
    return [Policy.from_rank(rank) for rank in sorted(set(ranks))]
