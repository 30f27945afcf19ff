"""``fit``: σ from a column of weighings, and how far to trust it."""

import math
import os
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from fillopt.models.errors import ScenarioError
from fillopt.models.keys import nearest
from fillopt.models.plan import Record
from fillopt.scenarios.cells import Notation
from fillopt.scenarios.io.layout import MISSING, is_number, summary_label, width
from fillopt.scenarios.io.table import Reading, Table, read_table

CONFIDENCE = 0.95
MAX_WEIGHINGS = 2_000_000
_FEWEST, _FEW = 3, 30
_SHAPIRO_LIMIT = 5000  # above this its p-value is not reliable


@dataclass(frozen=True, kw_only=True)
class Fit(Record):
    """A normal distribution fitted to weighings."""

    n: int
    mean: float
    sigma: float
    sigma_interval: tuple[float, float]
    confidence: float
    normality: dict[str, str | float | bool]
    outliers: list[dict[str, float]]
    warnings: list[str]
    weights: NDArray[np.float64] = field(repr=False, compare=False)


def fit(
    weights: str | os.PathLike[str] | Iterable[float],
    column: str | None = None,
    tare: str | None = None,
) -> Fit:
    """Estimate σ, the standard deviation of a fill, from weighings.

    Weigh before the reject station: weighings taken after it lack the light fills and understate σ.

    Args:
        weights: a CSV, TSV or xlsx file, or the net weights themselves, in units of material.
        column: the file's column of weighings, if it has several numeric ones.
        tare: a column of container weights to subtract.

    Returns:
        ``n``, ``mean``, ``sigma``, ``sigma_interval`` (95%, from χ²), ``normality`` (``test``,
        ``p_value``, ``normal``), ``outliers`` (``row``, ``value``; they stay in the fit) and
        ``warnings``.

    >>> round(fit([500.2, 499.1, 501.0, 500.4, 499.6]).sigma, 3)
    0.733
    """
    if isinstance(weights, str | os.PathLike):
        return fit_file(Path(weights), column, tare, Reading())
    try:
        values = np.array(list(weights), float).ravel()
    except (TypeError, ValueError):
        raise ScenarioError("the weights must be a file name or a list of numbers.") from None
    return _fit(values, np.arange(1, len(values) + 1))


def fit_file(path: Path, column: str | None, tare: str | None, reading: Reading) -> Fit:
    try:
        table = read_table(path, reading)
        places = _choose_columns(table, column, tare)
        values, rows, notes = _net_weights(table, places)
        found = _fit(values, rows)
    except ScenarioError as error:
        raise error.within(path) from None
    return replace(found, warnings=table.notes + notes + found.warnings)


def _choose_columns(table: Table, column: str | None, tare: str | None) -> list[int]:
    def place_of(name: str) -> int:
        for spelling in (str, str.lower):
            hits = [i for i, c in enumerate(table.columns) if spelling(c) == spelling(name.strip())]
            if len(hits) == 1:
                return hits[0]
            if hits:
                raise ScenarioError(f'{len(hits)} columns are named "{name}". Rename all but one.')
        guess = nearest(name, table.columns)
        advice = (
            f'Did you mean "{guess}"?' if guess else f"The columns are {_listed(table.columns)}."
        )
        raise ScenarioError(f'no column "{name}". {advice}')

    tares = [] if tare is None else [place_of(tare)]
    if column is not None:
        if [place_of(column)] == tares:
            raise ScenarioError(f'"{column}" cannot be both the weight and the tare.')
        return [place_of(column), *tares]
    sample = [cells for _, cells in islice(table.rows(), 200)]
    numeric = [
        place
        for place in range(len(table.columns))
        if place not in tares
        and 2 * sum(place < len(cells) and is_number(cells[place]) for cells in sample)
        > len(sample)
    ]
    if not numeric:
        raise ScenarioError("no column of weighings was found. Name it with --column.")
    if len(numeric) > 1:
        names = _listed([table.columns[place] for place in numeric])
        raise ScenarioError(f"several columns hold numbers: {names}. Which one? Say with --column.")
    return numeric + tares


def _listed(names: list[str]) -> str:
    return ", ".join(f'"{name}"' for name in names)


def _net_weights(
    table: Table, places: list[int]
) -> tuple[NDArray[np.float64], NDArray[np.int_], list[str]]:
    notation = Notation(*table.decimal_mark(places))
    values, rows, skipped, problems = [], [], [], []
    for number, cells in table.rows():
        picked = [cells[place] if place < len(cells) else None for place in places]
        if len(cells) > len(table.columns) and width(cells) > len(table.columns):
            problems.append(f"row {number} has more cells than the header.")
        elif summary_label(cells, statistics_too=True) or any(
            cell is None or str(cell).strip().lower() in MISSING for cell in picked
        ):
            skipped.append(number)
        else:
            net = 0.0
            for sign, place, cell in zip((1, -1), places, picked, strict=False):
                try:
                    net += sign * notation.number(cell)
                except ValueError as error:
                    problems.append(f'row {number}, column "{table.columns[place]}": {error}.')
            values.append(net)
            rows.append(number)
        if len(problems) >= 10:
            break
        if len(values) > MAX_WEIGHINGS:
            raise ScenarioError(f"there are more than the limit of {MAX_WEIGHINGS:,} weighings.")
    if problems:
        raise ScenarioError(*problems)
    notes = [f"Left out as blank or as a summary: {_some(skipped)}."] if skipped else []
    return np.array(values), np.array(rows), notes


def _some(rows: list[int]) -> str:
    more = f" and {len(rows) - 10} more" if len(rows) > 10 else ""
    return f"row{'s' * (len(rows) > 1)} {', '.join(map(str, rows[:10]))}{more}"


def _fit(values: NDArray[np.float64], rows: NDArray[np.int_]) -> Fit:
    from scipy import stats

    n = len(values)
    if n < _FEWEST:
        raise ScenarioError(f"at least {_FEWEST} weighings are needed, and there are {n}.")
    if not (abs(values) < 1e50).all():
        raise ScenarioError(f"row {rows[~(abs(values) < 1e50)][0]} is not a finite weight.")
    mean, sigma = float(values.mean()), float(values.std(ddof=1))
    if sigma <= 1e-12 * abs(mean):
        raise ScenarioError(f"every weighing is {mean:.12g}, so they say nothing about sigma.")
    tail = (1 - CONFIDENCE) / 2
    low, high = sigma * np.sqrt((n - 1) / stats.chi2.ppf([1 - tail, tail], n - 1))
    standard = (values - mean) / sigma
    name, test = (
        ("Shapiro-Wilk", stats.shapiro)
        if n <= _SHAPIRO_LIMIT
        else ("D'Agostino-Pearson", stats.normaltest)
    )
    p_value = float(test(standard).pvalue)
    normal = p_value >= 1 - CONFIDENCE

    # The median and its absolute deviation are not dragged along by the outliers themselves.
    spread = float(stats.median_abs_deviation(values, scale="normal")) or sigma
    far = abs(values - np.median(values)) > max(3.5, stats.norm.isf(tail / n)) * spread
    warnings = []
    if not normal:
        warnings.append(
            f"The weighings are not normal ({name} p = {p_value:.2g}), so the model's scrap rate "
            "and the interval for sigma may be wrong. Look for drift, mixed heads or outliers."
        )
    if far.any():
        rest = float(values[~far].std(ddof=1)) if (~far).sum() > 1 else math.nan
        warnings.append(
            f"Suspected outliers are kept in the fit, from {_some(rows[far].tolist())}. "
            f"Without them sigma would be {rest:.4g}."
        )
    if (values <= 0).any():
        warnings.append("Some net weights are zero or negative. Check the column and the tare.")
    if n < _FEW:
        warnings.append(
            f"With only {n} weighings sigma is uncertain, and so is the normality test."
        )
    return Fit(
        n=n,
        mean=mean,
        sigma=sigma,
        sigma_interval=(float(low), float(high)),
        confidence=CONFIDENCE,
        normality={"test": name, "p_value": p_value, "normal": normal},
        outliers=[
            {"row": int(r), "value": float(v)} for r, v in zip(rows[far], values[far], strict=True)
        ],
        warnings=warnings,
        weights=values,
    )
