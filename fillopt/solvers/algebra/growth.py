"""How an expression behaves as one variable grows without end."""

import math
from collections.abc import Callable
from typing import NamedTuple

from fillopt.solvers.algebra.functions import FUNCTIONS, limit_at
from fillopt.solvers.algebra.graph import (
    Call,
    Expr,
    Node,
    Product,
    Sum,
    Variable,
    add,
    call,
    multiply,
    variables_of,
)
from fillopt.solvers.algebra.intervals import range_of, ranges_of

# The orders that stand for a logarithm and an exponential.
_SLOW, _FAST = 1e-6, 1e6


class NoLimitError(Exception):
    """The leading terms do not settle the limit."""


class Growth(NamedTuple):
    """The expression tends to coefficient·x^order."""

    order: float
    coefficient: Expr

    @property
    def limit(self) -> Expr:
        if self.order > 0:
            raise NoLimitError
        return self.coefficient if self.order == 0 else 0.0


def growth(expr: Expr, variable: Variable) -> Growth:
    if variable not in variables_of(expr):
        return Growth(0.0 if expr != 0 else -_FAST, expr)
    if isinstance(expr, Sum):
        terms = [(weight, growth(term, variable)) for weight, term in expr.terms() if term != 0]
        order = max(term.order for _, term in terms)
        leading = add((weight, term.coefficient) for weight, term in terms if term.order == order)
        if leading == 0:  # what is left vanishes, but how fast is not known
            if order > 0:
                raise NoLimitError
            return Growth(order - _SLOW, Variable("unknown"))
        return Growth(order, leading)
    if isinstance(expr, Product):
        factors = [(power, growth(arg, variable)) for power, arg in expr.factors()]
        order = math.fsum(power * factor.order for power, factor in factors)
        return Growth(order, multiply((power, factor.coefficient) for power, factor in factors))
    return _of_call(expr, variable) if isinstance(expr, Call) else Growth(1.0, 1.0)


def sign_of(expr: Expr) -> int:
    """1 or −1 if the variables' bounds settle the sign, and otherwise 0."""
    low, high = range_of(expr, ranges_of([expr], {}))
    return 1 if low >= 0 else -1 if high <= 0 else 0


def is_above_zero(expr: Expr) -> bool:
    return expr.positive if isinstance(expr, Node) else expr > 0


def _of_call(node: Call, variable: Variable) -> Growth:
    name, args = node.name, [growth(arg, variable) for arg in node.args]
    order, coefficient = args[0]
    if all(arg.order == 0 for arg in args):
        return Growth(0.0, call(name, *(arg.coefficient for arg in args)))
    if name in ("abs", "nonnegative"):
        return Growth(order, call(name, coefficient))
    if name == "log":
        return Growth(_SLOW, order)
    if name in ("ceil", "floor") and order > 0:
        return args[0]
    if name in ("ceil", "floor", "step") and order < 0:
        return growth(call(name, 0.0), variable)
    sign = sign_of(coefficient)
    if len(args) > 1 or not sign or (order > 0 and not FUNCTIONS[name].direction):
        raise NoLimitError
    value = limit_at(name, sign * (math.inf if order > 0 else 1e-300))
    if math.isinf(value):
        return Growth(_FAST, math.copysign(1.0, value))
    if value == 0:
        return Growth(-_FAST, 1.0)
    if abs(value) < 1e-290:  # the function starts from 0 along a straight line
        return Growth(order, coefficient * (value / (sign * 1e-300)))
    return Growth(0.0, value)


def factored(expr: Expr, variable: Variable, pick: Callable[..., float] = max) -> Growth:
    """The exact form rest·x^order, for x > 0, in which no term of ``rest`` is a rising power.

    With ``pick`` = min, no term is a falling power, which suits x near 0.
    """
    if isinstance(expr, Sum) and variable in expr.variables:
        terms = [
            (weight, factored(term, variable, pick)) for weight, term in expr.terms() if term != 0
        ]
        order = pick(term.order for _, term in terms)
        parts = ((w, multiply([(1, t.coefficient), (t.order - order, variable)])) for w, t in terms)
        return Growth(order, add(parts))
    if isinstance(expr, Product) and variable in expr.variables:
        factors = [(power, factored(arg, variable, pick)) for power, arg in expr.factors()]
        order = math.fsum(power * factor.order for power, factor in factors)
        return Growth(order, multiply((power, factor.coefficient) for power, factor in factors))
    return Growth(1.0, 1.0) if expr is variable else Growth(0.0, expr)
