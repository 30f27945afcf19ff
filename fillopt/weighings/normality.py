"""A test of normality that allows for the step of the scale."""

from typing import Any

import numpy as np
from scipy import optimize, stats
from scipy.special import log_ndtr, ndtr, ndtri

from fillopt.models.fill import Floats

LEVEL = 0.05
_SHAPIRO_LIMIT = 5000  # above this its p-value is not reliable
_FAR = 8.0  # in σ; a weighing this far out is left where it is


def scale_step(values: Floats) -> float | None:
    """The largest step of which every difference is a whole multiple, if values repeat."""
    digits = 11 - int(np.log10(abs(values).max()))
    levels = np.unique(values.round(digits))
    if not 1 < len(levels) < len(values):
        return None
    gaps = np.diff(levels)
    for parts in (1, 2, 3, 4, 5):
        steps = gaps / (gaps.min() / parts)
        if abs(steps - steps.round()).max() < 0.01:
            return float(f"{gaps.min() / parts:.6g}")
    return None


def unrounded(values: Floats, step: float) -> Floats:
    """Each weighing moved within its step, at random, as the best-fitting normal would spread it.

    These are Dunn and Smyth's (1996) randomised quantile residuals. If the fills are normal, so
    are they. They seed their own draws, so the same weighings always give the same answer.
    """
    order = np.argsort(values, kind="stable")
    mean, sigma = values.mean(), values.std()
    z, half = (values[order] - mean) / sigma, step / sigma / 2
    levels, counts = np.unique(z.round(9), return_counts=True)

    def misfit(guess: Floats) -> float:
        near, width = -abs(levels - guess[0]), np.exp(guess[1])
        top, bottom = log_ndtr((near + half) / width), log_ndtr((near - half) / width)
        return float(-counts @ (top + np.log(-np.expm1(bottom - top)))) / len(values)

    centre, log_width = optimize.minimize(misfit, [0.0, 0.0], bounds=[(-2, 2), (-3, 1)]).x
    z, half = (z - centre) / np.exp(log_width), half / np.exp(log_width)
    low, high = ndtr(-abs(z) - half), ndtr(-abs(z) + half)
    share = low + (high - low) * np.random.default_rng(counts[:100]).random(len(z))
    moved = np.where(abs(z) - half < _FAR, np.where(z > 0, -1, 1) * ndtri(share), z)
    result = np.empty_like(values)
    result[order] = mean + sigma * (centre + np.exp(log_width) * moved)
    return result


def normality_of(values: Floats) -> tuple[dict[str, Any], Floats]:
    """The test's result, and the weighings with any coarse rounding undone.

    Rounding only counts against normality, so weighings that pass as they are keep that p-value.
    """
    name, test = (
        ("Shapiro-Wilk", stats.shapiro)
        if len(values) <= _SHAPIRO_LIMIT
        else ("D'Agostino-Pearson", stats.normaltest)
    )
    step = scale_step(values)
    coarse = step and len(values) * (step / values.std()) ** 2 > 0.5
    smooth = unrounded(values, step) if step and coarse else values
    p_value = float(test((values - values.mean()) / values.std()).pvalue)
    allowed = bool(coarse) and p_value < LEVEL
    if allowed:
        p_value = float(test((smooth - smooth.mean()) / smooth.std()).pvalue)
    result = {"test": name, "p_value": p_value, "normal": p_value >= LEVEL}
    return result | {"step": step, "allows_for_step": allowed}, smooth
