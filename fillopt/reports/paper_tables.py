"""Sweeps, comparisons and the audit as tables for a paper: rounded, and in its symbols."""

import math
from collections.abc import Iterable
from itertools import groupby
from typing import Any

from fillopt.files.typeset import Heading, Typeset
from fillopt.models.scenario import Scenario
from fillopt.reports.formats import Labels, in_words, number
from fillopt.studies.comparison import Comparison, PerItem
from fillopt.studies.reproduce import VERDICTS, Audit

_SYMBOLS = {
    key: Heading(spelling, spelling) if isinstance(spelling, str) else Heading(*spelling)
    for key, spelling in {
        "demand_rate": "D", "production_rate": "r", "lower_limit": "L", "setup_cost": "S",
        "order_cost": "K", "fixed_unit_cost": "b", "material_price": "c", "salvage_value": "s",
        "max_utilization": "u", "conforming_rate": "p", "run_size": "q", "runs_per_order": "n",
        "orders_per_run": "m", "order_quantity": "Q", "sigma": ("σ", r"\sigma"),
        "value_added_factor": ("α", r"\alpha"), "holding_rate": ("h₁", "h_1"),
        "setup_time": ("τ", r"\tau"), "mean": ("μ", r"\mu"), "yield_rate": ("λ", r"\lambda"),
        "benefit_percent": ("ε", r"\varepsilon"), "total_cost": ("TC", ""),
        "cost_per_item": ("PTC", ""), "ptc": ("PTC", ""), "pfpc": ("PFPC", ""), "pmc": ("PMC", ""),
    }.items()
}  # fmt: skip
_PLAN = (
    "mean",
    "conforming_rate",
    "run_size",
    "runs_per_order",
    "orders_per_run",
    "order_quantity",
)
_ENDLESS = {"run_size": "∞", "orders_per_run": "∞", "runs_per_order": "1"}
_DIGITS = {"conforming_rate": 4, "pfpc": 4, "pmc": 3, "ptc": 4, "benefit_percent": 3}
_SHORT_VERDICTS = dict(zip(VERDICTS, ("optimal", "short", "local"), strict=True))


def _heading(key: str) -> Heading:
    return _SYMBOLS.get(key) or Heading(in_words(key))


def _column(key: str, values: Iterable[Any], solved: Iterable[bool] | None = None) -> list[str]:
    """One number of decimals for the column, enough for its smallest entry."""
    numbers = [None if value is None or value != value else float(value) for value in values]
    smallest = min((abs(value) for value in numbers if value), default=1.0)
    places = max(0, _DIGITS.get(key, 5) - 1 - math.floor(math.log10(smallest)))
    places = 0 if "_per_" in key and key != "cost_per_item" else min(places, 12)
    blanks = [_ENDLESS.get(key, "–") if ok else "–" for ok in solved or [True] * len(numbers)]
    return [
        blank if value is None else f"{value:,.{places}f}"
        for value, blank in zip(numbers, blanks, strict=True)
    ]


def _table(caption: str, columns: dict[Heading, list[str]], text: Iterable[int] = ()) -> Typeset:
    align = "".join("l" if place in text else "r" for place in range(len(columns)))
    return Typeset(
        caption, [*columns], [[*row] for row in zip(*columns.values(), strict=True)], align
    )


def _caption(scenario: Scenario, what: str) -> str:
    units = Labels(scenario.units, scenario.calendar)
    material = f" Material is in {units.material}." if units.material else ""
    name = f" ({scenario.name})" if scenario.name else ""
    return f"{what}{name}.{material}"


def sweep_table(scenario: Scenario, frame: Any) -> Typeset:
    varied, solved = frame.attrs["varied"], frame["status"].isin(["optimal", "feasible"]).tolist()
    columns = {_heading(key): [number(value, 10) for value in frame[key]] for key in varied}
    for key in (*_PLAN, "total_cost", "cost_per_item"):
        values = frame[key].to_numpy(float, na_value=math.nan).tolist()
        columns[_heading(key)] = _column(key, values, solved)
    if set(frame["status"]) != {"optimal"}:
        columns[Heading("status")] = frame["status"].tolist()
    names, verb = " and ".join(map(in_words, varied)), "vary" if varied[1:] else "varies"
    what = f"The best plan as {names} {verb}"
    units = f" TC is in {Labels(scenario.units).cost_unit}, and PTC is per good item."
    return _table(_caption(scenario, what) + units, columns)


def comparison_table(scenario: Scenario, comparison: Comparison) -> Typeset:
    named = {key.capitalize(): comparison[key] for key in ("integrated", "hierarchical", "ideal")}
    plans: dict[str, PerItem] = {name: one for name, one in named.items() if one}
    columns = {Heading("Plan"): list(plans)}
    columns |= {_heading(k): _column(k, [one.plan[k] for one in plans.values()]) for k in _PLAN}
    for key in ("pfpc", "pmc", "ptc"):
        columns[_heading(key)] = _column(key, [one[key] for one in plans.values()])
    if comparison.benefit_percent is not None:
        benefits = [comparison.benefit_percent] + [None] * (len(plans) - 1)
        columns[_heading("benefit_percent")] = _column("benefit_percent", benefits)
    return _table(_caption(scenario, "Costs per good item of three ways to plan"), columns, [0])


def audit_tables(audit: Audit) -> list[Typeset]:
    tables = []
    for table, group in groupby(audit.rows, key=lambda row: row.table):
        rows = list(group)
        columns = {_heading(rows[0].parameter): [number(row.value) for row in rows]}
        for key in (
            "mean",
            "run_size",
            "orders_per_run",
            "order_quantity",
            "ptc",
            "benefit_percent",
        ):
            columns[_heading(key)] = _column(key, [row.computed[key] for row in rows])
        for key in ("mean", "ptc"):
            text, symbol = _heading(key)
            heading = Heading(f"printed {text}", symbol and rf"\mathrm{{printed}}\ {symbol}")
            columns[heading] = [f"{row.printed[key]:.4f}" for row in rows]
        columns[Heading("verdict")] = [_SHORT_VERDICTS.get(row.verdict, "other") for row in rows]
        caption = (
            f"The optima for Table {table} of Roan, Gong and Tang (2000). The printed plan is "
            "optimal, a local optimum, or stops short of continuous production."
        )
        tables.append(_table(caption, columns, [len(columns) - 1]))
    return tables
