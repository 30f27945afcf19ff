"""The normal tail as plain algebra, because Pyomo and the NL format have no erf.

For z ≥ 0, 1 − Φ(z) = exp(−z²/2)·P(y) with y = (5 − z)/(5 + z). The map sends [0, ∞) to (−1, 1],
where erfcx(z/√2)/2 is so smooth that its degree-18 Chebyshev interpolant P is exact to 1e-14.
"""

import math
from functools import cache
from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.polynomial import chebyshev

_CENTRE = 5.0
_DEGREE = 18
_LIFT = 2e-14  # keeps P above zero as z grows without end


def _scaled_tail(z: float) -> float:
    """(1 − Φ(z))·exp(z²/2). SciPy's erfcx would do, but loading it doubles a command's time."""
    if z < 3:
        return math.erfc(z / math.sqrt(2)) * math.exp(z * z / 2) / 2
    fraction = z  # Laplace's continued fraction for the Mills ratio
    for depth in range(200, 0, -1):
        fraction = z + depth / fraction
    return 1 / (fraction * math.sqrt(2 * math.pi))


@cache
def _coefficients() -> list[float]:
    def scaled_tail(ys: Any) -> Any:
        return np.array([_scaled_tail(_CENTRE * (1 - y) / (1 + y)) for y in ys])

    series = chebyshev.chebinterpolate(scaled_tail, _DEGREE)
    return [float(term) for term in chebyshev.cheb2poly(series)]


def mapped(z: Any) -> Any:
    """y, written so that z appears once, which keeps a global solver's intervals tight."""
    return 2 * _CENTRE / (_CENTRE + z) - 1


def upper_tail(z: Any, y: Any) -> Any:
    """1 − Φ(z) for z ≥ 0, given y = ``mapped(z)``."""
    constant, *rest = _coefficients()
    polynomial = constant + _LIFT + sum(term * y**power for power, term in enumerate(rest, 1))
    return pyo.exp(pyo.log(polynomial) - z**2 / 2)


def upper_cdf(z: Any, y: Any) -> Any:
    """Φ(z) for z ≥ 0, given y = ``mapped(z)``.

    The exp(log(·)) here and in the tail change no value. They make SCIP keep the two whole, where
    it would otherwise multiply the polynomial out into every cost term and lose its bounds.
    """
    return pyo.exp(pyo.log(1 - upper_tail(z, y)))
