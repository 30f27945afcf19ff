"""Equal forms in which a part occurs once and not twice.

A range or a relaxation treats each occurrence as if it moved alone, so x − x is not 0 to it.
"""

from fillopt.solvers.algebra.graph import (
    Expr,
    Node,
    Product,
    Substitution,
    Sum,
    add,
    multiplied_out,
    multiply,
    terms_of,
)


def collected(expr: Expr) -> Expr:
    """Multiply out those terms that then cancel others, as in (S′ − S)·rate + S·rate."""
    if not isinstance(expr, Sum):
        return expr
    signs = {arg: weight > 0 for weight, arg in zip(expr.weights, expr.args, strict=True)}
    for weight, term in expr.terms():
        for power, factor in term.factors() if isinstance(term, Product) else ():
            if power == 1 and isinstance(factor, Sum):
                spread = weight * multiplied_out(term / factor, factor)
                parts = [(w, part) for w, part in terms_of(spread) if isinstance(part, Node)]
                if any(signs.get(part) == (w < 0) for w, part in parts):
                    return collected(add([(1.0, expr), (-weight, term), (1.0, spread)]))
    return expr


class DividedThrough(Substitution):
    """Writes (a + sp)/p as a/p + s, which matters where salvage is most of a good item's cost."""

    def __init__(self) -> None:
        super().__init__({})

    def combine(self, node: Node, args: list[Expr]) -> Expr:
        if not isinstance(node, Product):
            return super().combine(node, args)
        factors = list(zip(node.powers, args, strict=True))
        divisors = [arg for power, arg in factors if power == -1]
        for power, total in factors:
            for weight, divisor in terms_of(total) if power == 1 else ():
                if isinstance(divisor, Node) and divisor in divisors:
                    quotient = (total - weight * divisor) / divisor + weight
                    return multiply([*factors, (-1, total), (1, divisor), (1, quotient)])
        return super().combine(node, args)
