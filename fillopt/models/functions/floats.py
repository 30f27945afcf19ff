"""Functions that Pyomo lacks, in plain floats."""

import math
from functools import cache
from statistics import NormalDist

from numpy.polynomial.legendre import leggauss

SERIES_BELOW = 0.5  # closed forms lose digits below this


def normal_cdf(z: float) -> float:
    """Φ(z)"""
    return 0.5 * math.erfc(-z * math.sqrt(0.5))


def normal_pdf(z: float) -> float:
    return math.exp(-0.5 * z * z) / math.sqrt(2 * math.pi)


def normal_quantile(share: float) -> float:
    return NormalDist().inv_cdf(share)


def exprelm1(x: float) -> float:
    """(eˣ − 1)/x − 1, which rises from −1 through 0."""
    if abs(x) < SERIES_BELOW:
        total = 0.0
        for power in range(15, 1, -1):
            total = (total + 1) * x / power
        return total
    return math.expm1(x) / x - 1 if x < math.inf else x


def mean_tail(z: float, span: float) -> float:
    """The average of 1 − Φ from z to z + span."""
    z, span = (min(max(x, -1e100), 1e100) for x in (z, span))
    if abs(span) < SERIES_BELOW:
        return sum(weight * normal_cdf(-z - at * span) for at, weight in gauss_points(6))
    start, end = (normal_pdf(x) - x * normal_cdf(-x) for x in (z, z + span))
    return min(max((start - end) / span, 0.0), 1.0)


@cache
def gauss_points(count: int) -> list[tuple[float, float]]:
    """Gauss-Legendre points on [0, 1], with their weights."""
    points, weights = leggauss(count)
    return list(zip(((points + 1) / 2).tolist(), (weights / 2).tolist(), strict=True))
