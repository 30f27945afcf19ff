"""Fill target, run size and material orders of a filling line, chosen together.

>>> import fillopt
>>> round(fillopt.solve(fillopt.example()).total_cost, 4)
3399.4947
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

__all__ = [
    "FilloptError",
    "InfeasibleError",
    "Plan",
    "Scenario",
    "ScenarioError",
    "Solution",
    "SolverError",
    "bounds_on_m",
    "bounds_on_n",
    "build_model",
    "compare",
    "evaluate",
    "example",
    "fit",
    "load",
    "ordering_case",
    "plot_cost_curve",
    "plot_fill",
    "plot_fit",
    "plot_policy_map",
    "plot_stock",
    "plot_sweep",
    "plot_tornado",
    "run_size_for_m",
    "run_size_for_n",
    "solve",
    "solve_many",
    "solve_model",
    "sweep",
]

# Each name is imported on first use, so that no one waits for a library they do not need.
_HOMES = {
    "models.errors": "FilloptError InfeasibleError ScenarioError SolverError",
    "models.formulation.core": "build_model",
    "models.plan": "Plan",
    "models.scenario": "Scenario",
    "reports.plots.cost_curve": "plot_cost_curve",
    "reports.plots.fills": "plot_fill plot_fit",
    "reports.plots.sensitivity": "plot_policy_map plot_sweep plot_tornado",
    "reports.plots.stock": "plot_stock",
    "scenarios.loading": "example load",
    "batch.dataframe": "solve_many",
    "studies.sweep": "sweep",
    "weighings.fitting": "fit",
    "solvers.analytic.closed_form": "bounds_on_m bounds_on_n ordering_case run_size_for_m "
    "run_size_for_n",
    "studies.comparison": "compare",
    "solvers.edited.solve_model": "solve_model",
    "solvers.evaluate": "evaluate",
    "solvers.solution": "Solution",
    "solvers.solve": "solve",
}

if TYPE_CHECKING:
    from fillopt.batch.dataframe import solve_many
    from fillopt.models.errors import FilloptError, InfeasibleError, ScenarioError, SolverError
    from fillopt.models.formulation.core import build_model
    from fillopt.models.plan import Plan
    from fillopt.models.scenario import Scenario
    from fillopt.reports.plots.cost_curve import plot_cost_curve
    from fillopt.reports.plots.fills import plot_fill, plot_fit
    from fillopt.reports.plots.sensitivity import plot_policy_map, plot_sweep, plot_tornado
    from fillopt.reports.plots.stock import plot_stock
    from fillopt.scenarios.loading import example, load
    from fillopt.solvers.analytic.closed_form import (
        bounds_on_m,
        bounds_on_n,
        ordering_case,
        run_size_for_m,
        run_size_for_n,
    )
    from fillopt.solvers.edited.solve_model import solve_model
    from fillopt.solvers.evaluate import evaluate
    from fillopt.solvers.solution import Solution
    from fillopt.solvers.solve import solve
    from fillopt.studies.comparison import compare
    from fillopt.studies.sweep import sweep
    from fillopt.weighings.fitting import fit


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names.split():
            value = globals()[name] = getattr(import_module(f"fillopt.{home}"), name)
            return value
    raise AttributeError(f"module 'fillopt' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
