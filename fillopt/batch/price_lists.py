"""The price tiers of a job's rows, from their cells and from the base."""

import math
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from itertools import chain, compress
from typing import Any, NamedTuple

import numpy as np

from fillopt.batch.jobs import Job
from fillopt.batch.read_job import Inputs
from fillopt.errors import ScenarioError
from fillopt.files.layout import is_blank
from fillopt.models.fields import FROM_ZERO, POSITIVE, Floats, Mask
from fillopt.models.input.conversion import number_in
from fillopt.models.input.list_entries import entries_of_a_row, main_entries, with_entries
from fillopt.models.input.scenario import names_a_unit
from fillopt.models.input.schema import MAX_TIERS
from fillopt.scenarios.columns import DISCOUNT_KEYS
from fillopt.scenarios.rows import text_cell
from fillopt.solvers.arrays.rows import Places, Tiers

_KINDS = ("all-units", "incremental")


class PriceLists(NamedTuple):
    """By row. One that is not ``valid`` has only its list price, and is for Scenario to judge."""

    tiers: Tiers
    valid: Mask
    first_break: Floats  # infinite if there is none, or if it was given with a unit
    lowest_price: Floats


class _Entries(NamedTuple):
    """Every row's list price and then its breaks, end to end."""

    row: Places
    start: Floats
    price: Floats


def price_lists(inputs: Inputs) -> PriceLists:
    job, list_price = inputs.job, inputs.columns["material_price"]
    listed = _has_a_discount(inputs)
    rows = np.flatnonzero(listed)
    kinds, breaks, prices = (_column(job, key, rows.tolist()) for key in DISCOUNT_KEYS)
    if main_entries(job.cells):
        breaks = _with_row_entries(inputs, "discount_breaks", breaks, rows)
        prices = _with_row_entries(inputs, "discount_prices", prices, rows)
    whole = [
        kind in _KINDS and 0 < len(starts) == len(costs) <= MAX_TIERS
        for kind, starts, costs in zip(kinds, breaks, prices, strict=True)
    ]
    valid, incremental = ~listed, np.zeros_like(listed)
    valid[rows], incremental[rows] = whole, [kind == "incremental" for kind in kinds]

    lists = [*compress(breaks, whole)], [*compress(prices, whole)]
    entries = _end_to_end(list_price, listed & valid, *lists)
    is_first, is_a_break, says_nothing = _roles(entries)
    valid[entries.row[~(is_first | is_a_break | says_nothing)]] = False

    kept = is_first | (is_a_break & valid[entries.row])
    tiers = _tiers(entries.row[kept], entries.start[kept], entries.price[kept], incremental)
    first_break = np.where(_has_units(inputs), np.inf, tiers.end[tiers.number == 0])
    return PriceLists(tiers, valid, first_break, tiers.price[tiers.end == np.inf])


def _has_a_discount(inputs: Inputs) -> Mask:
    """A row that leaves the table's lists and kind empty has none, whatever the base has."""
    job = inputs.job
    own, entries = [key for key in DISCOUNT_KEYS if key in job.cells], main_entries(job.cells)
    in_base = any(key in job.base.values for key in DISCOUNT_KEYS)
    found = np.full(len(job.labels), in_base and not own)
    for key in entries:
        found |= ~np.isnan(inputs.as_read[key])
    for key in own:
        found[~found] = [not is_blank(cell) for cell in compress(job.cells[key], ~found)]
    return found


def _with_row_entries(inputs: Inputs, key: str, lists: list[Any], rows: Places) -> list[Any]:
    """Each row's list with its single entries laid over it; or none, for Scenario to judge."""
    if key in inputs.job.cells:  # an entry could hide a list that was not understood
        return [()] * len(rows)
    keys, found = main_entries(inputs.job.cells), list[Any]()
    base_units = [*map(names_a_unit, inputs.job.base.typed.get(key, ()))]
    columns = {name: inputs.columns[name].tolist() for name in keys}
    for values, row in zip(lists, rows.tolist(), strict=True):
        cells = {name: None if math.isnan(x[row]) else x[row] for name, x in columns.items()}
        entries = entries_of_a_row(cells)
        units = {k: None if x is None else bool(inputs.unit_of(k, row)) for k, x in entries.items()}
        try:
            mixed = len(set(with_entries(base_units, key, units))) > 1  # which draws a warning
            found.append(() if mixed else with_entries(values, key, entries))
        except ScenarioError:
            found.append(())
    return found


def _end_to_end(
    list_price: Floats, listed: Mask, breaks: list[list[float]], prices: list[list[float]]
) -> _Entries:
    sizes = np.ones(len(listed), np.intp)
    sizes[listed] += np.array([*map(len, breaks)], np.intp)
    row = np.arange(len(listed)).repeat(sizes)
    later = np.append(False, row[1:] == row[:-1])
    start, price = np.zeros(len(row)), list_price[row]
    start[later], price[later] = [*chain(*breaks)], [*chain(*prices)]
    return _Entries(row, start, price)


def _roles(entries: _Entries) -> tuple[Mask, Mask, Mask]:
    """Which are a list price, which a sound break, and which only repeat the list price at 0."""
    row, start, price = entries
    first, cut = np.append(True, row[1:] != row[:-1]), np.roll(price, 1) - price
    sound = (
        (start > np.roll(start, 1)) & (cut >= 0) & FROM_ZERO.holds(start) & POSITIVE.holds(price)
    )
    return first, sound, np.roll(first, 1) & (start == 0) & (cut == 0)


def _tiers(row: Places, start: Floats, price: Floats, incremental: Mask) -> Tiers:
    number = np.arange(len(row)) - np.searchsorted(row, row)
    surcharge = np.where(incremental[row] & (number > 0), (np.roll(price, 1) - price) * start, 0.0)
    places = np.flatnonzero(number == 1)
    while len(places := places[places + 1 < len(row)] + 1):  # tier by tier, to keep every digit
        places = places[number[places] > 1]
        surcharge[places] += surcharge[places - 1]
    end = np.where(np.roll(number, -1) > 0, np.roll(start, -1), np.inf)
    return Tiers(row, number.astype(float), start, end, price, surcharge)


def _column(job: Job, key: str, rows: list[int]) -> list[Any]:
    if key not in job.cells:
        return [job.base.values.get(key, ())] * len(rows)
    read: Callable[[Any], Any] = partial(_read, job, key)
    read_text, cells = cache(read), job.cells[key]
    return [(read_text if isinstance(cells[row], str) else read)(cells[row]) for row in rows]


def _read(job: Job, key: str, cell: Any) -> Any:
    """A kind, or a list in the base's units. It is empty if Scenario has to say what is amiss."""
    if is_blank(cell):
        return job.base.values.get(key, ())
    with suppress(ValueError):
        found = text_cell(key, cell, job.notation, job.units.get(key, ""))
        if isinstance(found, str) or str not in map(type, found):
            return found
        if all(job.base.basis[:3]) and all(isinstance(x, str) for x in found if x):
            return [number_in(x, key, job.base.basis) if isinstance(x, str) else x for x in found]
    return ()


def _has_units(inputs: Inputs) -> Mask | bool:
    job, key, first = inputs.job, "discount_breaks", "discount_break_1"
    if first in job.cells:
        return np.array([bool(inputs.unit_of(first, row)) for row in range(len(job.labels))])
    in_base = any(map(names_a_unit, job.base.typed.get(key, ())))
    if key not in job.cells or key in job.units:
        return key in job.units or in_base
    named = re.compile(r"\d ?[^\d\W_eE]").search
    return np.array([in_base if is_blank(c) else bool(named(str(c))) for c in job.cells[key]])
