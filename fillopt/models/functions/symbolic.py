"""Functions that Pyomo lacks, as algebra that any NL solver reads.

Each is multiplied by (argument + code)⁰, which is 1. That mark survives copying and pickling, and
lets fillopt's own solvers put the exact function in place of the algebra.
"""

from collections.abc import Callable
from typing import Any

import pyomo.environ as pyo
from pyomo.core import expr as nodes

from fillopt.models.functions import floats
from fillopt.models.functions.formula import Formula, Relation, Term
from fillopt.models.functions.phi import mapped, upper_cdf, upper_tail

_Choose = Callable[[Relation, Term, Term], Formula]
_Curve = Callable[[Formula], Formula]
_NAMES = ("normal_cdf", "nonnegative", "expm1", "log1p", "exprelm1", "mean_cdf")
_CODES = {name: 20000.625 + place for place, name in enumerate(_NAMES)}
_BY_CODE = {code: name for name, code in _CODES.items()}


def tagged(name: str, algebra: Term, *args: Term) -> Formula:
    mark = nodes.PowExpression((nodes.SumExpression([*args, _CODES[name]]), 0))
    marked: Formula = nodes.ProductExpression((algebra, mark))
    return marked


def untagged(node: Any) -> tuple[str, list[Any]] | None:
    """The name and arguments of the function that this node stands for, if it is marked."""
    mark: Any = node.args[1] if type(node) is nodes.ProductExpression else None
    if type(mark) is not nodes.PowExpression or type(mark.args[1]) is not int or mark.args[1]:
        return None
    if type(mark.args[0]) is not nodes.SumExpression:
        return None
    *args, code = mark.args[0].args
    return (_BY_CODE[code], args) if type(code) is float and code in _BY_CODE else None


def normal_cdf(z: Any) -> Any:
    """Φ(z), the standard normal distribution function, for a number or a Pyomo expression.

    It holds for every real z, to 1e-13, and every back end takes it.

    >>> round(normal_cdf(-1.96), 4)
    0.025
    """
    if type(z) in nodes.native_numeric_types or not hasattr(z, "is_expression_type"):
        return floats.normal_cdf(float(z))
    above, below = (abs(z) + z) / 2, (abs(z) - z) / 2
    half = upper_tail(0.0, mapped(0.0))
    algebra = upper_tail(below, mapped(below)) + (half - upper_tail(above, mapped(above)))
    return tagged("normal_cdf", algebra, z)


def one_sided_cdf(z: Formula, y: Formula) -> Formula:
    """Φ(z) for z ≥ 0, given y = ``mapped(z)``. Its algebra is smooth, and half as long."""
    return tagged("normal_cdf", upper_cdf(z, y), z)


def nonnegative(x: Term) -> Formula:
    """x itself, marked as a value that no feasible plan makes negative."""
    return tagged("nonnegative", x, x)


def expm1(x: Formula) -> Formula:
    """eˣ − 1, for x ≤ 0."""
    return tagged("expm1", 2 * pyo.tanh(x / 2) / (1 - pyo.tanh(x / 2)), x)


def log1p(x: Formula) -> Formula:
    return tagged("log1p", 2 * pyo.atanh(x / (2 + x)), x)


def exprelm1(x: Formula) -> Formula:
    """(eˣ − 1)/x − 1"""
    return tagged("exprelm1", exprelm1_by(pyo.Expr_if, pyo.exp, x), x)


def mean_cdf(z: Formula, span: Formula) -> Formula:
    """The average of Φ from z to z + span, for span ≥ 0."""
    return tagged("mean_cdf", mean_cdf_by(pyo.Expr_if, pyo.exp, normal_cdf, z, span), z, span)


# These two take their if, exp and Φ from Pyomo or from CasADi. Neither branch may be undefined.


def exprelm1_by(choose: _Choose, exp: _Curve, x: Formula) -> Formula:
    series = x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x / 720))))
    off_zero = x + 1e-100
    return choose(x**2 <= 1e-4, series, (exp(off_zero) - 1) / off_zero - 1)


def mean_cdf_by(choose: _Choose, exp: _Curve, cdf: _Curve, z: Formula, span: Formula) -> Formula:
    short = span <= floats.SERIES_BELOW
    start, end = (exp(-x * x / 2) * floats.normal_pdf(0) - x * cdf(-x) for x in (z, z + span))
    summed = sum(weight * cdf(z + at * span) for at, weight in floats.gauss_points(6))
    return choose(short, summed, 1 - (start - end) / choose(short, 1.0, span))
