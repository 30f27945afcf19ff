"""The functions that MAiNGO lacks, in terms of those that it has, to 1e-11 over a given range."""

import math

from fillopt.models.special import gauss_points
from fillopt.solvers.algebra.graph import Call, Expr, Node, Substitution, add, call, multiply
from fillopt.solvers.algebra.intervals import Ranges

_TINY = 1e-3  # below this a series is exact, and keeps its digits
_WIDEST = 25.0  # for a quadrature
_CERTAIN = 7.5  # Φ is 1 above this
_SERIES = {
    "expm1": (1, 1 / 2, 1 / 6, 1 / 24),
    "exprelm1": (1 / 2, 1 / 6, 1 / 24, 1 / 120),
    "log1p": (1, -1 / 2, 1 / 3, -1 / 4),
}


class TooWideError(Exception):
    """No one form holds over the whole range."""


class Expansion(Substitution):
    """A quadrature has positive weights on convex or concave terms, so it relaxes well."""

    def __init__(self, ranges: Ranges) -> None:
        super().__init__({})
        self._ranges = ranges

    def combine(self, node: Node, args: list[Expr]) -> Expr:
        if not isinstance(node, Call) or node.name not in (*_SERIES, "mean_cdf"):
            return super().combine(node, args)
        low, high = self._ranges[node.args[-1]]
        nearest, furthest = max(low, -high, 0.0), max(-low, high)
        if node.name == "mean_cdf":
            if self._ranges[node.args[0]][0] + min(low, 0.0) >= _CERTAIN:
                return 1.0
            return _mean_cdf(args[0], args[1], nearest, furthest)
        (x,) = args
        if furthest < _TINY:
            return add((c, multiply([(k, x)])) for k, c in enumerate(_SERIES[node.name], 1))
        if node.name == "exprelm1":
            return _exprel(x, nearest, furthest) - 1
        return call("exp", x) - 1 if node.name == "expm1" else call("log", 1 + x)


def _exprel(x: Expr, nearest: float, furthest: float) -> Expr:
    if furthest <= _WIDEST and nearest < 3:
        points = gauss_points(math.ceil(3.5 + 2.1 * furthest**0.5 + furthest / 20))
        return add((weight, call("exp", at * x)) for at, weight in points)
    if nearest < 1:
        raise TooWideError
    return (call("exp", x) - 1) / x


def _mean_cdf(z: Expr, span: Expr, nearest: float, furthest: float) -> Expr:
    if furthest <= _WIDEST:
        points = gauss_points(math.ceil(2 + 2 * furthest**0.5 + 1.1 * furthest))
        return add((weight, call("normal_cdf", z + at * span)) for at, weight in points)
    if nearest < 1:
        raise TooWideError

    def loss(x: Expr) -> Expr:
        return call("exp", -(x * x) / 2) / math.sqrt(2 * math.pi) - x * call("normal_cdf", -x)

    return 1 - (loss(z) - loss(z + span)) / span
