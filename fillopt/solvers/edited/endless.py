"""Continuous production in any model: its rows and its cost as the run grows without end.

What grows must be offset by something that grows as fast. Where the fastest terms cancel, the next
decide. What fades, as setups do, counts as 0.
"""

import math
from collections.abc import Iterator

from fillopt.solvers.algebra.graph import (
    Call,
    Expr,
    Node,
    Product,
    Substitution,
    Sum,
    Variable,
    add,
    call,
    multiplied_out,
    terms_of,
    variables_of,
)
from fillopt.solvers.algebra.growth import NoLimitError, growth, is_above_zero, sign_of
from fillopt.solvers.algebra.problem import Problem, Row

ORDERS_IN_AN_ENDLESS_RUN = 10**7  # fewer leaves setup cost; more magnifies rounding in λ − D
_OFFSETS = (-1e3, 1e3)  # of a growing variable; plans beyond them are left to the batch regions
Outputs = dict[str | Variable, Expr]


def in_the_limit(
    problem: Problem, outputs: Outputs, m: Variable, own: list[Variable], balanced: bool
) -> tuple[Problem, Outputs]:
    """Raises NoLimitError if the cost or a field of the plan has no limit."""
    for _ in own:
        growing = _growing(problem, m, own)
        if not growing:
            break
        grow = Substitution(growing)
        problem = problem.mapped(grow)
        outputs = {key: grow(value) for key, value in outputs.items()}
        kept = [row for variable, value in growing.items() for row in _bound_rows(variable, value)]
        problem = Problem(problem.objective, (*problem.rows, *kept))
    rows = [limit for row in problem.rows for limit in _row_limits(row, m)]
    costs = _by_order(problem.objective, m)
    for order, coefficient in costs.items():
        if order > 0 and (not balanced or is_above_zero(coefficient)):
            raise NoLimitError
        rows += [Row("", coefficient, equality=True)] * (order > 0)
    limits = {key: _output(value, m, isinstance(key, Variable)) for key, value in outputs.items()}
    return Problem(costs.get(0.0, 0.0), tuple(rows)), limits


class _Expansion(Substitution):
    """Multiplies out the sums that grow, and drops abs where the sign is settled."""

    def __init__(self, m: Variable) -> None:
        super().__init__({})
        self._m = m

    def combine(self, node: Node, args: list[Expr]) -> Expr:
        expr = super().combine(node, args)
        if isinstance(node, Call) and node.name == "abs":
            order, leading = growth(args[0], self._m)
            return sign_of(leading) * args[0] if order > 0 and sign_of(leading) else expr
        return add((w, self._spread(term)) for w, term in terms_of(expr))

    def _spread(self, term: Expr) -> Expr:
        for power, factor in term.factors() if isinstance(term, Product) else ():
            if power == 1 and isinstance(factor, Sum) and growth(factor, self._m).order > 0:
                return self(multiplied_out(term / factor, factor))
        return term


def _by_order(expr: Expr, m: Variable) -> dict[float, Expr]:
    """The coefficient of each power of m, the highest first."""
    found: dict[float, Expr] = {}
    for weight, term in terms_of(_Expansion(m)(expr) if m in variables_of(expr) else expr):
        order, coefficient = growth(term, m)
        found[order] = found.get(order, 0.0) + weight * coefficient
    return {order: found[order] for order in sorted(found, reverse=True) if found[order] != 0}


def _growing(problem: Problem, m: Variable, own: list[Variable]) -> dict[Variable, Expr]:
    """A variable with no cap, such as a count of pallets, grows with the run if a row needs it."""
    for row in problem.rows:
        order, leading = next(iter(_by_order(row.body, m).items()), (0.0, 0.0))
        if order > 0 and (sign_of(leading) > 0 or row.equality):
            held = variables_of(row.body) - variables_of(leading)
            able = [v for v in own if v in held and math.isinf(v.bounds[1] - v.bounds[0])]
            if able:
                return {
                    v: m * _rate_of(v) + Variable(v.name, _OFFSETS, v.integer and len(able) > 1)
                    for v in able
                }
    return {}


def _rate_of(variable: Variable) -> Variable:
    low, high = (end if math.isinf(end) else 0.0 for end in variable.bounds)
    return Variable(variable.name, (low, high))


def _bound_rows(variable: Variable, value: Expr) -> list[Row]:
    low, high = variable.bounds
    return [
        Row("", side * (value - end)) for side, end in ((-1, low), (1, high)) if abs(end) < math.inf
    ]


def _row_limits(row: Row, m: Variable) -> Iterator[Row]:
    terms = _by_order(row.body, m)
    lasting = {order: coefficient for order, coefficient in terms.items() if order >= 0}
    if not lasting and len({sign_of(coefficient) for coefficient in terms.values()} | {0}) != 2:
        lasting = terms  # terms of both signs that all fade still say something, as 1/q ≤ 1/Q does
    applies: Expr = 1.0  # 0 once a faster term has left the row slack
    for order, coefficient in lasting.items():
        if is_above_zero(coefficient) or (row.equality and is_above_zero(-coefficient)):
            coefficient = 1.0
        elif is_above_zero(-coefficient):
            return
        yield row._replace(body=applies * coefficient, side=0 if order else row.side)
        if not row.equality and sign_of(coefficient) <= 0:
            applies = applies * call("step", coefficient)


def _output(value: Expr, m: Variable, may_grow: bool) -> Expr:
    found = growth(value, m)
    if may_grow and found.order > 0:
        return Substitution({m: float(ORDERS_IN_AN_ENDLESS_RUN)})(value)
    return found.limit
