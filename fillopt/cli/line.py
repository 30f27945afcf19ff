"""The command for several products on one line: schedule."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from fillopt.cli import common


def schedule(
    table: Annotated[
        Path, typer.Argument(metavar="TABLE", help="As for batch, with a product in each row.")
    ],
    base: common.BaseFile = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="OUT", help="The runs, as CSV, TSV or xlsx."),
    ] = None,
    report: Annotated[
        Path | None, typer.Option(metavar="OUT.html", help="Also write a page with a Gantt chart.")
    ] = None,
    decimal: common.DecimalMark = None,
    encoding: common.Encoding = None,
    sheet: common.Sheet = None,
    visible_only: common.VisibleOnly = False,
    as_json: common.AsJson = False,
) -> None:
    """Fit several products on one line.

    Give each its setup_time, and its name in a column called name, product or code.
    """
    from fillopt.files.output import check_output, whole_file
    from fillopt.files.table import Reading
    from fillopt.files.writers import TABLE_SUFFIXES, table_writer
    from fillopt.reports import schedule_words as words
    from fillopt.reports.terminal import screen
    from fillopt.scenarios.loading import load_base
    from fillopt.scheduling.reading import table_products
    from fillopt.scheduling.schedule import schedule_entries

    for path, suffixes in ((output, TABLE_SUFFIXES), (report, (".html", ".htm"))):
        if path:
            check_output(path, suffixes, [table, base])
    reading = Reading(decimal, encoding, sheet, visible_only)
    found = schedule_entries(*table_products(table, load_base(base), reading))
    with ExitStack() as drafts:  # neither file is replaced unless both are ready
        if output:
            columns = words.run_columns(found)
            with table_writer(drafts.enter_context(whole_file(output)), list(columns)) as write:
                write(list(columns.values()))
        if report:
            from fillopt.reports.schedule_page import schedule_html

            drafts.enter_context(whole_file(report)).write_text(schedule_html(found), "utf-8")
    for path in filter(None, (output, report)):
        screen.tell(f"Wrote {path}.")
    if as_json:
        common.print_json(found.to_dict())
    else:
        screen.say(words.summary(found))
        screen.gap()
        screen.show(words.product_grid(found))
        screen.gap()
        screen.say([*words.grounds(found), *(f"Note: {text}" for text in found.warnings)])
        if not (output or report):
            screen.say(["For the start times, add -o runs.xlsx or --report line.html."])
    if found.interrupted:
        raise typer.Exit(common.INTERRUPTED)
