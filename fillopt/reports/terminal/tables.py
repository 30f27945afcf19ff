"""Sweeps, batches and fitted weighings on the screen."""

from typing import Any

from fillopt.batch.table_file import Summary
from fillopt.reports.advice import Grid
from fillopt.reports.formats import Labels, counted, number, tallied
from fillopt.reports.sigma_range import columns_read
from fillopt.reports.terminal.screen import gap, heading, say, show
from fillopt.scenarios.columns import not_converted
from fillopt.studies.changes import Winner, winners
from fillopt.weighings.fitting import Fit

_ROWS_SHOWN = 60
_LINES_SHOWN = 20


def print_sweep(frame: Any, words: Labels, saved: bool) -> None:
    varied, changes = frame.attrs["varied"], frame.attrs["changes"]
    tiers = frame.attrs["tier_columns"]
    keys = [*varied, "mean", "run_size", "order_quantity", "total_cost"]
    scales = {key: words.scale_of(key, frame[key].max()) for key in keys}

    def shown(key: str, value: float, digits: int = 6) -> str:
        return "" if value != value else number(value / scales[key].size, digits)

    if len(frame) <= _ROWS_SHOWN:
        columns = [[shown(key, x, 10 if key in varied else 6) for x in frame[key]] for key in keys]
        header = [f"{key}\n{scales[key].name}".strip() for key in keys]
        rows = [list(row) for row in zip(*columns, map(str, winners(frame, tiers)), strict=True)]
        show(Grid([*header, "policy"], rows, "r" * len(keys) + "l"))
        gap()
    counts = tallied(frame["status"].value_counts().items())
    hint = "" if saved or len(frame) <= _ROWS_SHOWN else " Add -o OUT.csv or --json for the rows."
    say([f"{counted(len(frame), 'point')}: {counts}.{hint}"])
    if changes:
        heading(f"The best policy {'or price tier ' if tiers else ''}changes")
        lines = []
        for change in changes:
            key = change["key"]
            value = f"{shown(key, change['value'])} {scales[key].name}".strip()
            below, above = Winner.beside(change, "below"), Winner.beside(change, "above")
            lines.append(f"at {key} = {value}: from {below} to {above}")
        say(_first(lines), indent=2)


def _first(lines: list[str]) -> list[str]:
    extra = len(lines) - _LINES_SHOWN
    return (
        lines if extra <= 0 else [*lines[:_LINES_SHOWN], f"and {extra:,} more, which --json lists."]
    )


def print_batch(summary: Summary) -> None:
    counts = tallied(summary.statuses.most_common())
    say([f"Wrote {counted(summary.statuses.total(), 'row')} to {summary.output}: {counts}."])
    lists = {
        "From the base": summary.from_base,
        "Copied, and not used": summary.copied,
        "Converted to the base's units": summary.converted,
    }
    say((f"{what}: {', '.join(names)}." for what, names in lists.items() if names), indent=2)
    say(not_converted(summary.with_units), indent=2)
    if summary.rows_warned:
        say([f"See the warnings column for {counted(summary.rows_warned, 'row')}."], indent=2)
    if summary.utilization > 1 + 1e-9:
        say(
            [
                f"Together these plans need {summary.utilization:,.0%} of one line, so if they "
                "share one, use fillopt schedule."
            ]
        )


def print_fit(fit: Fit, plotted: bool) -> None:
    low, high = fit.sigma_interval
    test = fit.normality
    if fit.headline:
        say([fit.headline])
        gap()
    heading(counted(fit.n, "weighing") + columns_read(fit))
    unit = f" {fit.unit}" if fit.unit else ""
    verdict = "consistent with a normal distribution" if test["normal"] else "not normal"
    if test["allows_for_step"]:
        verdict += f", allowing for the scale's step of {test['step']:g}"
    of_means = "" if fit.source.sizes is None else " of the means"
    outliers = [f"row {item['row']}: {number(item['value'])}" for item in fit.outliers]
    say(
        [
            f"mean: {number(fit.mean)}{unit}",
            f"sigma: {number(fit.sigma, 4)}{unit} ({fit.confidence:.0%} interval {number(low, 4)} "
            f"to {number(high, 4)})",
            f"sigma within: {number(fit.sigma_within, 4)}{unit}, {fit.within_method}",
            *([f"sigma between steps: {number(fit.steps['sigma'], 4)}{unit}"] if fit.steps else []),
            f"drift: {_drift(fit, unit)}",
            f"{test['test']} test{of_means}: p = {test['p_value']:.2g}, {verdict}",
            f"suspected outliers: {len(outliers) or 'none'}",
        ],
        indent=2,
    )
    say(_first(outliers), indent=4)
    if fit.groups:
        differ = "differ" if fit.groups_differ else "show no clear difference"
        heading(f"The groups {differ} (p = {fit.groups_p_value:.2g})")
        lines = [
            f"{group['name']}: mean {number(group['mean'])}{unit} "
            f"({group['mean'] - fit.mean:+.3g}), {counted(group['n'], 'weighing')}"
            for group in fit.groups
        ]
        say(_first(lines), indent=2)
    say(f"Warning: {warning}" for warning in fit.other_warnings)
    if not plotted:
        say(["Add --plot OUT.png for a histogram, a normal plot and a run chart."])


def _drift(fit: Fit, unit: str) -> str:
    if fit.drift is None:
        return "cannot be tested"
    chance = f"(p = {fit.drift['p_value']:.2g})"
    if not fit.drifts:
        return f"none found {chance}"
    return (
        f"{fit.drift['slope']:+.4g}{unit} per {fit.drift['per']} {chance}; sigma about that line "
        f"is {number(fit.drift['sigma'], 4)}{unit}"
    )
