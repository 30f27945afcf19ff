"""One self-contained page for a schedule."""

from functools import partial

from fillopt.reports import advice, schedule_words
from fillopt.reports.formats import printable
from fillopt.reports.html import filled, picture
from fillopt.reports.orders import order_grid
from fillopt.reports.plots.schedule import plot_schedule, plot_schedule_stock
from fillopt.scheduling.result import Schedule

_RUNS_SHOWN = 500


def schedule_html(schedule: Schedule) -> str:
    charts = {"The line over one period": plot_schedule, "Finished stock": plot_schedule_stock}
    return filled(
        "schedule.html",
        title="Line schedule",
        method=None,
        summary=schedule_words.summary(schedule),
        warnings=map(printable, schedule.warnings),
        products=schedule_words.product_grid(schedule),
        grounds=schedule_words.grounds(schedule),
        plots={
            name: picture(partial(draw, schedule), size=_size(schedule))
            for name, draw in charts.items()
            if schedule.runs
        },
        instructions=[
            (
                printable(plan.name),
                [
                    *advice.instructions(plan.scenario, plan),
                    advice.cost_sentence(plan.scenario, plan),
                    *advice.extension_sentences(plan.scenario, plan),
                ],
                order_grid(plan.scenario, plan),
            )
            for plan in schedule.products
        ],
        runs=schedule_words.run_grid(schedule, _RUNS_SHOWN),
        more_runs=max(len(schedule.runs) - _RUNS_SHOWN, 0),
    )


def _size(schedule: Schedule) -> tuple[float, float]:
    count = len(schedule.products)
    return 10, 1.3 + count * (0.36 if count <= 30 else 0.2)
