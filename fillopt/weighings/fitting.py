"""``fit``: σ from weighings, what makes it up, and how far to trust it."""

import math
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fillopt.errors import ScenarioError
from fillopt.files.layout import some_rows
from fillopt.files.table import Reading
from fillopt.models.fields import Floats
from fillopt.models.plan import Summarised
from fillopt.weighings.reading import Choice, Weighings, read_weighings

CONFIDENCE = 0.95
_FEWEST, _FEW = 3, 30


@dataclass(frozen=True, kw_only=True, repr=False)
class Fit(Summarised):
    """A normal distribution fitted to weighings. docs/weighings.md explains each figure."""

    n: int
    mean: float
    sigma: float
    sigma_interval: tuple[float, float]
    confidence: float
    normality: dict[str, Any]
    outliers: list[dict[str, float]]
    warnings: list[str]
    columns: list[str]
    tare: str | None
    unit: str | None
    sigma_within: float
    within_method: str
    drift: dict[str, Any] | None
    groups: list[dict[str, Any]]
    groups_p_value: float | None
    weights: Floats = field(repr=False, compare=False)
    source: Weighings = field(repr=False, compare=False)

    def summary(self) -> dict[str, object]:
        found: dict[str, object] = {
            key: self[key] for key in ("n", "mean", "sigma", "sigma_within")
        }
        found |= {"unit": self.unit} if self.unit else {}
        return found | {"normal": self.normality["normal"], "drifts": self.drifts}

    def rows(self) -> list[list[object]]:
        interval = "{:.4g} to {:.4g}".format(*self.sigma_interval)
        return [*super().rows(), ["sigma_interval", interval], ["outliers", len(self.outliers)]]

    @property
    def drifts(self) -> bool:
        return bool(self.drift and self.drift["significant"])

    @property
    def groups_differ(self) -> bool:
        return self.groups_p_value is not None and self.groups_p_value < 1 - CONFIDENCE


def fit(
    weights: str | os.PathLike[str] | Iterable[Any],
    column: str | Sequence[str] | None = None,
    tare: str | None = None,
    *,
    group: str | None = None,
    time: str | None = None,
    visible_only: bool = False,
) -> Fit:
    """Estimate σ, the standard deviation of a fill, from weighings.

    Weigh before the reject station: weighings taken after it lack the light fills and understate σ.

    Args:
        weights: a table's file, a DataFrame, or the net weights themselves. Each row of a 2-D
            array is a subgroup.
        column: the column of weighings, or several for subgroups, if the choice is not plain.
        tare: a column of container weights to subtract.
        group: a column that names each weighing's filling head or machine.
        time: a column of times, to give the drift per hour and not per row.
        visible_only: leave out the rows that a workbook hides.

    Returns:
        ``n``, ``mean``, ``sigma``, ``sigma_interval`` (95%, from χ²), ``sigma_within``, ``groups``,
        ``drift``, ``normality``, ``outliers`` (they stay in the fit), the ``columns`` that were
        read, their ``unit``, and ``warnings``.

    >>> round(fit([500.2, 499.1, 501.0, 500.4, 499.6]).sigma, 3)
    0.733
    """
    names = [] if column is None else column if isinstance(column, list | tuple) else [column]
    choice = Choice([str(name) for name in names], tare, group, time)
    return fit_from(weights, choice, Reading(visible_only=visible_only))


def fit_from(source: Any, choice: Choice, reading: Reading) -> Fit:
    try:
        return fit_weighings(read_weighings(source, choice, reading))
    except ScenarioError as error:
        raise (error.within(source) if isinstance(source, str | os.PathLike) else error) from None


def fit_weighings(data: Weighings) -> Fit:
    from scipy import stats

    from fillopt.weighings.normality import normality_of
    from fillopt.weighings.variation import compare_groups, drift_of, sigma_within

    values, rows, n = data.values, data.rows, len(data.values)
    if n < _FEWEST:
        raise ScenarioError(f"at least {_FEWEST} weighings are needed, and there are {n}.")
    if not (abs(values) < 1e50).all():
        raise ScenarioError(f"row {rows[~(abs(values) < 1e50)][0]} is not a finite weight.")
    mean, sigma = float(values.mean()), float(values.std(ddof=1))
    if sigma <= max(1e-12 * abs(mean), 1e-50):
        raise ScenarioError(f"every weighing is {mean:.12g}, so they say nothing about sigma.")
    tail = (1 - CONFIDENCE) / 2
    low, high = sigma * np.sqrt((n - 1) / stats.chi2.ppf([1 - tail, tail], n - 1))
    normality, smooth = normality_of(values)
    # The median and its absolute deviation are not dragged along by the outliers themselves.
    spread = float(stats.median_abs_deviation(smooth, scale="normal")) or sigma
    reach = max(3.5, stats.norm.isf(tail / n)) * spread
    far = abs(values - np.median(smooth)) > reach + (smooth is not values and normality["step"] / 2)
    within, method = sigma_within(data)
    groups, groups_p_value = compare_groups(data)
    drift, warnings = drift_of(data), data.notes + _warnings(data, normality, far)
    if groups and drift and drift["significant"]:
        warnings.append("sigma_within is pooled over the groups, so the drift is part of it.")
    return Fit(
        n=n,
        mean=mean,
        sigma=sigma,
        sigma_interval=(float(low), float(high)),
        confidence=CONFIDENCE,
        normality=normality,
        outliers=[
            {"row": int(r), "value": float(v)} for r, v in zip(rows[far], values[far], strict=True)
        ],
        warnings=warnings,
        columns=data.columns,
        tare=data.tare,
        unit=data.unit,
        sigma_within=within,
        within_method=method,
        drift=drift,
        groups=groups,
        groups_p_value=groups_p_value,
        weights=values,
        source=data,
    )


def _warnings(data: Weighings, normality: dict[str, Any], far: Any) -> list[str]:
    values, warnings = data.values, []
    if not normality["normal"]:
        warnings.append(
            f"The weighings are not normal ({normality['test']} p = {normality['p_value']:.2g}), "
            "so the model's scrap rate and the interval for sigma may be wrong. Look for drift, "
            "mixed heads or outliers."
        )
    if far.any():
        rest = float(values[~far].std(ddof=1)) if (~far).sum() > 1 else math.nan
        warnings.append(
            f"Suspected outliers are kept in the fit, from {some_rows(data.rows[far].tolist())}. "
            f"Without them sigma would be {rest:.4g}."
        )
    step, variance = normality["step"] or 0.0, values.var(ddof=1)
    if 0.05 * variance < step**2 / 12 < variance:
        warnings.append(
            f"The scale's step of {step:g} adds to sigma. Without it, sigma would be about "
            f"{math.sqrt(variance - step**2 / 12):.3g}."
        )
    if (values <= 0).any():
        warnings.append("Some net weights are zero or negative. Check the column and the tare.")
    if len(values) < _FEW:
        warnings.append(
            f"With only {len(values)} weighings sigma is uncertain, and so is the normality test."
        )
    return warnings
