"""Pyomo expressions as CasADi symbols."""

import copy
from collections.abc import Callable
from functools import partial
from typing import Any

import casadi
from pyomo.core import expr as nodes

from fillopt.errors import ModelError
from fillopt.models.functions.symbolic import exprelm1_by, mean_cdf_by, untagged

_SMOOTH = {
    "exp", "log", "log10", "sqrt", "sin", "cos", "tan", "asin", "acos", "atan",
    "sinh", "cosh", "tanh", "asinh", "acosh", "atanh",
}  # fmt: skip
_OF_PARAMETERS_ONLY = {"abs": "fabs", "ceil": "ceil", "floor": "floor"}


def _cdf(z: Any) -> Any:
    return (1 + casadi.erf(z * 0.5**0.5)) / 2


_EXACT: dict[str, Callable[..., Any]] = {
    "normal_cdf": _cdf,
    "nonnegative": lambda x: x,
    "expm1": casadi.expm1,
    "log1p": casadi.log1p,
    "exprelm1": partial(exprelm1_by, casadi.if_else, casadi.exp),
    "mean_cdf": partial(mean_cdf_by, casadi.if_else, casadi.exp, _cdf),
}


class Translator:
    """Translates expressions over ``variables``. Mutable parameters become symbols too."""

    def __init__(self, variables: list[Any]) -> None:
        self.x = casadi.SX.sym("x", len(variables))
        self.parameters: list[Any] = []
        self.symbols: list[Any] = []
        self._known = {id(var): self.x[index] for index, var in enumerate(variables)}
        self._where = ""
        self._walker = self._new_walker()

    def translate(self, expression: Any, where: str) -> Any:
        """``where`` names the constraint or objective, for the error if part of it is refused."""
        self._where = where
        return casadi.SX(self._walker.walk_expression(expression))

    def _copy(self) -> "Translator":
        """One with the same symbols and a walker of its own, for a walk within a walk."""
        other = copy.copy(self)
        other._walker = other._new_walker()
        return other

    def _new_walker(self) -> Any:
        return nodes.StreamBasedExpressionVisitor(
            initializeWalker=lambda node: self._enter(None, node, 0),
            beforeChild=self._enter,
            exitNode=self._combine,
        )

    def _enter(self, _parent: Any, node: Any, _index: int) -> tuple[bool, Any]:
        if type(node) in nodes.native_numeric_types:
            return False, casadi.SX(float(node))
        if id(node) in self._known:
            return False, self._known[id(node)]
        if node.is_expression_type():
            if tag := untagged(node):
                name, args = tag
                inner = [self._copy().translate(arg, self._where) for arg in args]
                return False, _EXACT[name](*inner)
            return True, None
        if node.is_constant():
            return False, casadi.SX(float(node()))
        symbol = self._known[id(node)] = casadi.SX.sym(f"p{len(self.symbols)}")
        self.parameters.append(node)
        self.symbols.append(symbol)
        return False, symbol

    def _combine(self, node: Any, values: list[Any]) -> Any:
        if node.is_named_expression_type():
            self._known[id(node)] = values[0]
            return values[0]
        if isinstance(node, nodes.SumExpression | nodes.NPV_SumExpression):
            return sum(values[1:], values[0]) if values else casadi.SX(0)
        if isinstance(node, nodes.ProductExpression):
            return values[0] * values[1]
        if isinstance(node, nodes.DivisionExpression):
            return values[0] / values[1]
        if isinstance(node, nodes.PowExpression):
            return values[0] ** values[1]
        if isinstance(node, nodes.NegationExpression):
            return -values[0]
        name = "a comparison or Expr_if" if node.is_logical_type() else node.getname()
        if isinstance(node, nodes.UnaryFunctionExpression):
            if name in _SMOOTH:
                return getattr(casadi, name)(values[0])
            if name in _OF_PARAMETERS_ONLY and not casadi.depends_on(values[0], self.x):
                return getattr(casadi, _OF_PARAMETERS_ONLY[name])(values[0])
        external = isinstance(node, nodes.ExternalFunctionExpression)
        raise ModelError(
            f"{self._where} uses {'the ExternalFunction ' if external else ''}{name}, which Ipopt "
            f"cannot take here. Write it with +, -, *, /, ** and {', '.join(sorted(_SMOOTH))}."
        )
