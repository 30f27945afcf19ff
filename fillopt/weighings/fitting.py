"""``fit``: σ from a column of weighings, and how far to trust it."""

import math
import os
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from fillopt.files.table import Reading, read_table
from fillopt.models.errors import ScenarioError
from fillopt.models.plan import Record
from fillopt.weighings.reading import choose_columns, net_weights, some_rows

CONFIDENCE = 0.95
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
        places = choose_columns(table, column, tare)
        values, rows, notes = net_weights(table, places)
        found = _fit(values, rows)
    except ScenarioError as error:
        raise error.within(path) from None
    return replace(found, warnings=table.notes + notes + found.warnings)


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
            f"Suspected outliers are kept in the fit, from {some_rows(rows[far].tolist())}. "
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
