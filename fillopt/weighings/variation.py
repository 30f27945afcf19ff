"""The kinds of variation: from one fill to the next, between groups, and over time."""

import math
from functools import cache
from typing import Any

import numpy as np
from scipy import stats
from scipy.special import ndtr

from fillopt.errors import ScenarioError
from fillopt.models.fields import Floats
from fillopt.weighings.groups import centred, means_of, pooled
from fillopt.weighings.normality import LEVEL
from fillopt.weighings.record import Codes, Weighings

_D2 = 1.128  # the mean range of two normal draws, in σ
_LEVEL_BESIDE_STEPS = 0.001  # the steps were placed to fit, so a slope must show more plainly


@cache
def range_moments(size: int) -> tuple[float, float]:
    """The control charts' d₂ and d₃: the mean and the spread of a normal sample's range, in σ."""
    step = 0.02
    least, width = np.arange(-8, 8, step), np.arange(step / 2, 14, step)
    between = ndtr(least + width[:, None]) - ndtr(least)
    wider = 1 - size * step * between ** (size - 1) @ stats.norm.pdf(least)  # P(range > width)
    mean = step * float(wider.sum())
    return mean, math.sqrt(2 * step * float(width @ wider) - mean**2)


def _within_samples(data: Weighings) -> tuple[float, float]:
    """σ from the samples' own spreads, and its degrees of freedom."""
    if data.sizes is None or data.spreads is None or not (usable := data.sizes > 1).any():
        return 0.0, 0.0
    sizes, spreads = data.sizes[usable], data.spreads[usable]
    if data.spread_kind != "ranges":
        return math.sqrt(np.average(spreads**2, weights=sizes - 1)), float((sizes - 1).sum())
    d2, d3 = np.array([range_moments(size) for size in sizes.tolist()]).T
    freedom = (d2 / d3) ** 2 / 2  # a range tells less than a standard deviation does
    return float(np.average(spreads / d2, weights=freedom)), float(freedom.sum())


def scatter(data: Weighings, residuals: Floats, fitted: int) -> dict[str, Any]:
    """The packs' ``sigma`` about a mean with ``fitted`` terms, and its ``sigma_interval``.

    Where the values are samples' means, the scatter within the samples is added to theirs.
    """
    packs, (within, known) = data.packs, _within_samples(data)
    residuals = residuals - np.average(residuals, weights=packs)
    squares = packs @ residuals**2 + (packs - 1).sum() * within**2
    sigma, freedom = math.sqrt(squares / (packs.sum() - fitted)), len(packs) - fitted + known
    ends = sigma * np.sqrt(freedom / stats.chi2.ppf([1 - LEVEL / 2, LEVEL / 2], freedom))
    return {"sigma": sigma, "sigma_interval": ends.tolist()}


def sigma_within(data: Weighings, stages: Codes) -> tuple[float, str]:
    """The short-term σ, and how it was found."""
    if data.sizes is not None:
        return _within_samples(data)[0], f"from the samples' {data.spread_kind}"
    if data.groups is not None:
        sigma, freedom = pooled(data.values, data.groups * (stages.max() + 1) + stages)
        if not freedom:
            raise ScenarioError("every group has one weighing. Is that the column of the groups?")
        return sigma, "pooled over groups"
    if not data.in_order:
        return float(data.values.std(ddof=1)), "the same, since a tally has no order"
    sigma, freedom = pooled(data.values, data.order)
    if freedom:
        return sigma, "pooled over rows"
    values = data.values if data.hours is None else data.values[data.hours.argsort(kind="stable")]
    return float(abs(np.diff(values)).mean()) / _D2, "from the moving range"


def compare_groups(data: Weighings) -> tuple[list[dict[str, Any]], float | None]:
    """Each group's figures, and the p-value of a one-way analysis of variance."""
    if data.groups is None:
        return [], None
    counts, packs = np.bincount(data.groups), np.bincount(data.groups, data.packs).astype(int)
    means = np.bincount(data.groups, data.packs * data.values) / packs
    squares = np.bincount(data.groups, data.packs * (data.values - means[data.groups]) ** 2)
    squares += (packs - counts) * _within_samples(data)[0] ** 2
    groups = [
        {"name": name, "n": n, "mean": mean, "sigma": (square / (n - 1)) ** 0.5 if n > 1 else None}
        for name, n, mean, square in zip(
            data.group_names, packs.tolist(), means.tolist(), squares.tolist(), strict=True
        )
    ]
    freedom, others = int((packs - 1).sum()), len(counts) - 1
    if not (others and squares.any()):
        return groups, float(not others)
    between = packs @ (means - np.average(means, weights=packs)) ** 2 / others
    return groups, float(stats.f.sf(between * freedom / squares.sum(), others, freedom))


def row_means(data: Weighings) -> tuple[Floats, Floats, Codes, Codes]:
    """Each row's time, mean and group; and for each value, the place of its row among them."""
    _, first, rows = np.unique(data.order, return_index=True, return_inverse=True)
    groups = np.zeros(len(first), int) if data.groups is None else data.groups[first]
    return data.when[first], means_of(data.values, rows), groups, rows


def drift_of(data: Weighings, stages: Codes) -> dict[str, Any] | None:
    """A straight line through the weighings, by least squares.

    Each group has its own level, so heads listed one after another are no drift. So has each stage
    between two steps. A subgroup counts once, by its mean. None if there are too few rows, or
    time moves only between groups.
    """
    when, means, groups, rows = row_means(data)
    both = groups * (stages.max() + 1) + means_of(stages.astype(float), rows).astype(int)
    codes = np.unique(both, return_inverse=True)[1]
    x, y = (centred(v, codes) for v in (when, means))
    freedom, spread = len(x) - int(codes.max()) - 2, float(x @ x)
    if not data.in_order or freedom < 1 or spread <= 1e-18 * len(x) * np.ptp(when) ** 2:
        return None
    slope = float(x @ y) / spread
    error = math.sqrt(((y - slope * x) ** 2).sum() / freedom / spread)
    p_value = float(2 * stats.t.sf(abs(slope) / error, freedom)) if error else float(not slope)
    margin = float(stats.t.isf(LEVEL / 2, freedom)) * error
    level = data.values - slope * data.when
    return {
        "slope": slope,
        "per": "row" if data.hours is None else "hour",
        "interval": [slope - margin, slope + margin],
        "p_value": p_value,
        "significant": p_value < (_LEVEL_BESIDE_STEPS if stages.any() else LEVEL),
    } | scatter(data, centred(level, stages), int(stages.max()) + 2)
