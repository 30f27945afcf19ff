"""Rewrite abs, ceil, floor and the test of an Expr_if as integer variables with smooth rows."""

from fillopt.solvers.algebra.functions import REALS
from fillopt.solvers.algebra.graph import (
    Call,
    Expr,
    Node,
    Substitution,
    Sum,
    Variable,
    call,
    terms_of,
)
from fillopt.solvers.algebra.problem import Row

STRICT = 1e-8  # x < y is held as x ≤ y − STRICT


class Smoothing(Substitution):
    """Call it on expressions; ``rows`` then holds what defines the new variables."""

    def __init__(self) -> None:
        super().__init__({})
        self.rows: list[Row] = []
        self._signs: dict[Expr, tuple[Expr, Variable]] = {}  # for |x|: x, and k = 1 where x ≥ 0

    def combine(self, node: Node, args: list[Expr]) -> Expr:
        if isinstance(node, Sum):
            return self._one_sided(node, super().combine(node, args))
        if not isinstance(node, Call) or node.name not in ("abs", "ceil", "floor", "step"):
            return super().combine(node, args)
        (x,) = args
        two_valued = node.name in ("abs", "step")
        k = Variable(node.name, (0.0, 1.0) if two_valued else REALS, integer=True)
        if node.name == "abs":
            self._signs[node] = x, k
            self.rows.append(Row("", (1 - 2 * k) * x))
            return call("nonnegative", (2 * k - 1) * x)
        if node.name == "step":
            closed, strict = -(k * x), (1 - k) * (x + STRICT)
        else:
            closed = x - k if node.name == "ceil" else k - x
            strict = -closed - 1 + 10 * STRICT
        self.rows += [Row("", closed, at_jump=True), Row("", strict)]
        return k

    def _one_sided(self, node: Sum, total: Expr) -> Expr:
        """Write |x| as 2·max(x, 0) − x, or 2·max(−x, 0) + x, where that cancels a term beside it.

        People write max and min with abs, which far from 0 would leave ∞ − ∞.
        """
        for weight, term in node.terms():
            if term in self._signs:
                x, k = self._signs[term]
                sizes = 2 * call("nonnegative", k * x) - x, 2 * call("nonnegative", (k - 1) * x) + x
                forms = [total - weight * self(term) + weight * size for size in sizes]
                total = min(total, *forms, key=lambda form: len(terms_of(form)))
        return total
