"""The tornado chart: which parameters move the best cost most."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from fillopt.errors import ScenarioError
from fillopt.models.input.scenario import Scenario
from fillopt.reports.formats import Labels, in_words, number
from fillopt.reports.plots.style import BLUE, ORANGE, finish, new_axes, plain_ticks
from fillopt.solvers.ipopt.choice import IpoptChoice, obeys_ipopt
from fillopt.solvers.results.solution import Solution
from fillopt.solvers.solve import EditFunction, Freed, edit_of, quick_solution
from fillopt.studies.tornado import cost_changes

if TYPE_CHECKING:
    from fillopt.solvers.general.edit import Edit

_VISIBLE = 0.005  # a bar shorter than this share of the longest cannot be seen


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

    Each bar is the best plan afresh, and those too short to see are left out.
    A list price takes its
    whole price list with it. Each break and price also moves alone, a price no further than its
    neighbours in the list. ``edit``, ``free`` and ``ipopt`` are as for :func:`solve`. Returns the
    axes drawn on.
    """
    if not 0 < change < 1:
        raise ScenarioError(f"change must be between 0 and 1, not {change}.")
    edited = edit_of(edit, free)
    best = edited.solved(scenario) if edited else quick_solution(scenario)
    return draw_tornado(ax or new_axes(), scenario, best, change, edited)


def draw_tornado(
    ax: Axes, scenario: Scenario, best: Solution, change: float = 0.1, edit: "Edit | None" = None
) -> Axes:
    """For a scenario that has been solved already."""
    units, measure = Labels.of(scenario), "cost" if best.objective is None else "objective"
    effects = cost_changes(scenario, change, edit, best)
    unproven = " (best plans found, not proven)" if scenario.beyond_closed_forms() else ""
    sizes = {key: max(abs(effect.size) for effect in both) for key, both in effects.items()}
    least = _VISIBLE * max(sizes.values())
    seen = [key for key in sizes if sizes[key] >= least or any(x.failed for x in effects[key])]
    keys = sorted(seen, key=sizes.__getitem__)
    for side, (sign, colour, pattern) in enumerate((("−", BLUE, ""), ("+", ORANGE, "////"))):
        found = [effects[key][side] for key in keys]
        places = np.arange(len(keys)) + (0.2 if side == 0 else -0.2)
        widths = [effect.size for effect in found]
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
        for place, effect in zip(places, found, strict=True):
            if effect.note:
                on_the_right = effect.size > 0 if effect.size else side == 1
                ax.text(
                    effect.size,
                    place,
                    f" {label}: {effect.note} " if effect.failed else f" {effect.note} ",
                    va="center",
                    fontsize=8,
                    ha="left" if on_the_right else "right",
                )
    ax.set_yticks(range(len(keys)), [in_words(key) for key in keys], parse_math=False)
    ax.axvline(0, color="black", linewidth=0.8)
    ax.legend(loc="lower right", frameon=False, fontsize=9)
    plain_ticks(ax.xaxis)
    return finish(
        ax,
        f"What moves the {measure} most{unproven}",
        units.axis(f"change in {measure}", units.cost_unit),
        "",
        scenario.name,
    )
