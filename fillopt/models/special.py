"""Functions that Pyomo lacks, in plain floats."""

import math


def normal_cdf(z: float) -> float:
    """Φ(z)"""
    return 0.5 * math.erfc(-z * math.sqrt(0.5))
