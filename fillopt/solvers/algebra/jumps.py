"""Rewrite abs, ceil, floor and the test of an Expr_if as integer variables with smooth rows."""

from fillopt.solvers.algebra.functions import REALS
from fillopt.solvers.algebra.graph import Call, Expr, Node, Substitution, Variable, call
from fillopt.solvers.algebra.problem import Row

STRICT = 1e-8  # x < y is held as x ≤ y − STRICT


class Smoothing(Substitution):
    """Call it on expressions; ``rows`` then holds what defines the new variables."""

    def __init__(self) -> None:
        super().__init__({})
        self.rows: list[Row] = []

    def combine(self, node: Node, args: list[Expr]) -> Expr:
        if not isinstance(node, Call) or node.name not in ("abs", "ceil", "floor", "step"):
            return super().combine(node, args)
        (x,) = args
        two_valued = node.name in ("abs", "step")
        k = Variable(node.name, (0.0, 1.0) if two_valued else REALS, integer=True)
        if node.name == "abs":
            self.rows.append(Row("", (1 - 2 * k) * x))
            return call("nonnegative", (2 * k - 1) * x)
        if node.name == "step":
            closed, strict = -(k * x), (1 - k) * (x + STRICT)
        else:
            closed = x - k if node.name == "ceil" else k - x
            strict = -closed - 1 + 10 * STRICT
        self.rows += [Row("", closed, at_jump=True), Row("", strict)]
        return k
