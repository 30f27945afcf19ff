"""The kinds of variation: from one fill to the next, between groups, and over time."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from fillopt.errors import ScenarioError
from fillopt.models.fields import Floats
from fillopt.weighings.normality import LEVEL
from fillopt.weighings.reading import Weighings

_D2 = 1.128  # the mean range of two normal draws, in σ
Codes = NDArray[np.int_]


def _means(values: Floats, codes: Codes) -> Floats:
    return np.asarray(np.bincount(codes, values) / np.maximum(np.bincount(codes), 1))


def _pooled(values: Floats, codes: Codes) -> tuple[float, int]:
    """The standard deviation within groups, and its degrees of freedom."""
    freedom = len(values) - np.count_nonzero(np.bincount(codes))
    squares = ((values - _means(values, codes)[codes]) ** 2).sum()
    return math.sqrt(squares / max(freedom, 1)), int(freedom)


def sigma_within(data: Weighings) -> tuple[float, str]:
    """The short-term σ, and how it was found."""
    if data.groups is not None:
        sigma, freedom = _pooled(data.values, data.groups)
        if not freedom:
            raise ScenarioError("every group has one weighing. Is that the column of the groups?")
        return sigma, "pooled over groups"
    sigma, freedom = _pooled(data.values, data.order)
    if freedom:
        return sigma, "pooled over rows"
    values = data.values if data.hours is None else data.values[data.hours.argsort(kind="stable")]
    return float(abs(np.diff(values)).mean()) / _D2, "from the moving range"


def compare_groups(data: Weighings) -> tuple[list[dict[str, Any]], float | None]:
    """Each group's figures, and the p-value of a one-way analysis of variance."""
    if data.groups is None:
        return [], None
    counts, means = np.bincount(data.groups), _means(data.values, data.groups)
    squares = np.bincount(data.groups, (data.values - means[data.groups]) ** 2)
    within, freedom = _pooled(data.values, data.groups)
    between = counts @ (means - data.values.mean()) ** 2 / (len(counts) - 1)
    groups = [
        {"name": name, "n": n, "mean": mean, "sigma": (square / (n - 1)) ** 0.5 if n > 1 else None}
        for name, n, mean, square in zip(
            data.group_names, counts.tolist(), means.tolist(), squares.tolist(), strict=True
        )
    ]
    return groups, float(
        stats.f.sf(between / within**2, len(counts) - 1, freedom)
    ) if within else 0.0


def drift_of(data: Weighings) -> dict[str, Any] | None:
    """A straight line through the weighings, by least squares.

    Each group has its own level, so heads listed one after another are no drift. A subgroup counts
    once, by its mean. None if there are too few rows, or time moves only between groups.
    """
    when = data.order.astype(float) if data.hours is None else data.hours
    _, first, rows = np.unique(data.order, return_index=True, return_inverse=True)
    codes = np.zeros(len(first), int) if data.groups is None else data.groups[first]
    x, y = (v - _means(v, codes)[codes] for v in (when[first], _means(data.values, rows)))
    freedom, spread = len(x) - int(codes.max()) - 2, float(x @ x)
    if freedom < 1 or spread <= 1e-18 * len(x) * np.ptp(when) ** 2:
        return None
    slope = float(x @ y) / spread
    error = math.sqrt(((y - slope * x) ** 2).sum() / freedom / spread)
    p_value = float(2 * stats.t.sf(abs(slope) / error, freedom)) if error else float(not slope)
    margin = float(stats.t.isf(LEVEL / 2, freedom)) * error
    sigma, rest = float((data.values - slope * when).std(ddof=2)), len(data.values) - 2
    ends = sigma * np.sqrt(rest / stats.chi2.ppf([1 - LEVEL / 2, LEVEL / 2], rest))
    return {
        "slope": slope,
        "per": "row" if data.hours is None else "hour",
        "interval": [slope - margin, slope + margin],
        "p_value": p_value,
        "significant": p_value < LEVEL,
        "sigma": sigma,
        "sigma_interval": ends.tolist(),
    }
