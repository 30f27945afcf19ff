"""A test of normality that allows for the step of the scale."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, stats
from scipy.special import log_ndtr, ndtr, ndtri

from fillopt.models.fields import Floats

LEVEL = 0.05
_SHAPIRO_LIMIT = 5000  # above this its p-value is not reliable
_FAR = 8.0  # in σ; a weighing this far out is left where it is


def scale_step(values: Floats) -> float | None:
    """The largest step of which the differences are whole multiples, if values repeat."""
    digits = 11 - int(np.log10(abs(values).max()))
    levels, counts = np.unique(values.round(digits), return_counts=True)
    if not 1 < len(levels) < len(values):
        return None
    exact = _exact_step(np.diff(levels))
    rough = _rough_step(levels, counts) if 2 < len(levels) <= min(len(values) / 3, 200) else None
    return rough if rough and rough > 1.4 * (exact or 0.0) else exact


def _rough_step(levels: Floats, counts: NDArray[np.int_]) -> float | None:
    """A step that was converted to another unit and rounded again, or that a few values miss."""
    usual = np.median(np.diff(levels[counts >= min(2, np.median(counts))]))
    steps = usual * np.linspace(0.7, 1.4, 701)
    in_phase = abs(np.exp(2j * np.pi * (levels - levels[0]) / steps[:, None]) @ counts)
    return float(f"{steps[in_phase.argmax()]:.3g}") if in_phase.max() > 0.8 * counts.sum() else None


def _exact_step(gaps: Floats) -> float | None:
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
    origin = np.median(values)
    origin += step * np.angle(np.exp(2j * np.pi * (values - origin) / step).sum()) / (2 * np.pi)
    values = origin + step * ((values - origin) / step).round()  # a second rounding is undone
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
    return np.asarray(result)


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
