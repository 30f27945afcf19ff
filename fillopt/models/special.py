"""Functions that Pyomo lacks, in plain floats."""

import math
from statistics import NormalDist


def normal_cdf(z: float) -> float:
    """Φ(z)"""
    return 0.5 * math.erfc(-z * math.sqrt(0.5))


def normal_pdf(z: float) -> float:
    return math.exp(-0.5 * z * z) / math.sqrt(2 * math.pi)


def normal_quantile(share: float) -> float:
    return NormalDist().inv_cdf(share)
