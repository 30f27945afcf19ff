"""One self-contained page for a solution."""

import base64
import io
from collections.abc import Callable
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib import rc_context

from fillopt import __version__
from fillopt.models.scenario import Scenario
from fillopt.models.schema import FIELDS, PARAMETERS
from fillopt.reports import advice
from fillopt.reports.formats import Labels, number, printable
from fillopt.reports.plots.cost_curve import plot_cost_curve
from fillopt.reports.plots.fills import plot_fill
from fillopt.reports.plots.sensitivity import plot_tornado
from fillopt.reports.plots.stock import plot_stock
from fillopt.reports.plots.style import render
from fillopt.solvers.solution import Solution
from fillopt.studies.comparison import compare


def report_html(solution: Solution, sigma_range: tuple[str, advice.Grid] | None = None) -> str:
    """The page. It has no script and loads nothing, and all of the user's text is escaped."""
    scenario = solution.scenario
    unnamed = scenario.replace(name="")  # the page's heading has the name already
    comparison = compare(scenario, solution)
    plots = {
        "Cost against the fill target, with a curve for each ordering policy": _picture(
            lambda ax: plot_cost_curve(unnamed, ax)
        ),
        "Finished and raw stock over time": _picture(
            lambda axes: plot_stock(unnamed, solution, axes), rows=2
        ),
        "The distribution of fills, with scrap and giveaway": _picture(
            lambda ax: plot_fill(unnamed, solution, ax)
        ),
        "The change in cost when each parameter moves by 10%": _picture(
            lambda ax: plot_tornado(unnamed, ax=ax)
        ),
    }
    environment = Environment(
        loader=PackageLoader("fillopt.reports"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("report.html").render(
        title=printable(scenario.name) or "Filling line plan",
        instructions=advice.instructions(scenario, solution),
        cost=advice.cost_sentence(scenario, solution),
        warnings=[*map(printable, solution.warnings)],
        sigma_range=sigma_range,
        alternative=advice.batch_alternative(solution),
        costs=advice.solution_costs(solution),
        limits=advice.limit_sentences(solution),
        plots=plots,
        grounds=advice.grounds(solution) + advice.bracket_sentences(solution),
        policy_key=advice.POLICY_KEY,
        policies=advice.policy_grid(solution),
        comparison=advice.comparison_grid(comparison),
        comparison_notes=advice.comparison_sentences(comparison),
        inputs=_inputs(scenario),
        prices=_prices(scenario),
        method=solution.method,
        version=__version__,
    )


def _picture(draw: Callable[[Any], object], rows: int = 1) -> str:
    picture = io.BytesIO()
    with rc_context({"svg.hashsalt": "fillopt"}):  # the same plan gives the same bytes
        render(draw, picture, "svg", (rows, 1))
    return "data:image/svg+xml;base64," + base64.b64encode(picture.getvalue()).decode()


def _inputs(scenario: Scenario) -> advice.Grid:
    units = Labels(scenario.units)
    values = {key: getattr(scenario, key) for key in PARAMETERS} | scenario.limits.given()
    rows = [
        [key, f"{number(value, 12)} {units.unit_of(key)}", FIELDS[key].description or ""]
        for key, value in values.items()
    ]
    return advice.Grid(["Key", "Value", "Meaning"], rows, "lll")


def _prices(scenario: Scenario) -> advice.Grid | None:
    discount = scenario.discount
    if discount is None:
        return None
    rows = [
        [number(start, 12), number(price, 12)]
        for start, price in zip(discount.breaks, discount.prices, strict=True)
    ]
    return advice.Grid(["From an order of", f"Price ({discount.kind})"], rows, "rr")
