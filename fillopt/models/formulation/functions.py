"""Functions that Pyomo lacks, as algebra that any NL solver reads.

Each is multiplied by (argument + code)⁰, which is 1. That mark survives copying and pickling, and
lets fillopt's own solvers put the exact function in place of the algebra.
"""

from typing import Any

from pyomo.core import expr as nodes

from fillopt.models import special
from fillopt.models.formulation.phi import mapped, upper_tail

_NAMES = ("normal_cdf",)
_CODES = {name: 20000.625 + place for place, name in enumerate(_NAMES)}
_BY_CODE = {code: name for name, code in _CODES.items()}


def tagged(name: str, algebra: Any, *args: Any) -> Any:
    mark: Any = nodes.PowExpression((nodes.SumExpression([*args, _CODES[name]]), 0))
    return nodes.ProductExpression((algebra, mark))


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
        return special.normal_cdf(float(z))
    above, below = (abs(z) + z) / 2, (abs(z) - z) / 2
    half = upper_tail(0.0, mapped(0.0))
    algebra = upper_tail(below, mapped(below)) + (half - upper_tail(above, mapped(above)))
    return tagged("normal_cdf", algebra, z)
