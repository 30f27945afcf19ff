"""The routes that take a file of weighings."""

from functools import partial
from typing import Any

from flask import Blueprint

from fillopt.errors import FilloptError, ScenarioError
from fillopt.files.table import read_table
from fillopt.models.input.flat import with_changes
from fillopt.models.input.scenario import Scenario
from fillopt.reports import live_weighings
from fillopt.reports.html import picture
from fillopt.reports.plots.weighings import draw_histogram, plot_run_chart
from fillopt.scenarios.forms import Form
from fillopt.web.controls import in_page_words
from fillopt.web.files import controls, upload
from fillopt.web.plans import solution_of, the_form
from fillopt.weighings.fitting import Fit, fit_from
from fillopt.weighings.labels import values_by_column
from fillopt.weighings.planning import Weighed, weighed, with_no_drift

routes = Blueprint("weighings", __name__)
_SIZE = (6.0, 3.4)  # inches


@routes.post("/weighings/columns")
def columns() -> dict[str, Any]:
    """What there is to choose from."""
    with upload() as path:
        table = read_table(path, controls().reading())
        return {"columns": table.columns, "values": values_by_column(table)}


@routes.post("/weighings")
def weighings() -> dict[str, Any]:
    form = the_form()
    with upload() as path:
        found = _weighed(form, fit_from(path, controls().choice(), controls().reading()))
        words, fit = live_weighings.weighing_words(found), found.fit
        try:
            best = solution_of(form._replace(fields=form.fields | words["fields"]))
        except FilloptError:  # the plan's own card says why
            best = None
        charts = {"A histogram of the weighings": draw_histogram}
        charts |= {"The weighings in order": plot_run_chart} if fit.source.in_order else {}
        return words | {
            "lines": [*map(in_page_words, words["lines"])],
            "headline": in_page_words(words["headline"]),
            "today": live_weighings.todays_words(fit, best),
            "pictures": {
                name: picture(partial(draw, fit), size=_SIZE) for name, draw in charts.items()
            },
        }


def _weighed(form: Form, fit: Fit) -> Weighed:
    """Weighings may come first, while the form is still being filled in."""
    keys = form.keys()
    try:
        return weighed(lambda changes: Scenario(**with_changes(keys, changes)), fit)
    except ScenarioError as error:
        if fit.drifts_steadily or not all(" is missing" in text for text in error.problems):
            raise
    return with_no_drift(fit)
