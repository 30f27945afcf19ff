"""Remove variables whose range has no end, in a way that can only lower the optimum.

Each part that holds such a variable is replaced by a bound on it that is a function of the other
variables alone. This is "Ranges with no end" in docs/solvers.md.
"""

import math
from contextlib import suppress
from functools import lru_cache
from itertools import product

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
    multiplied_out,
    multiply,
    terms_of,
    variables_of,
)
from fillopt.solvers.algebra.growth import factored
from fillopt.solvers.algebra.intervals import NOISE, Ranges
from fillopt.solvers.algebra.problem import Box, Problem, Row

_BELOW, _ABOVE = -1, 1


def endless_variables(box: Box) -> list[Variable]:
    return [
        variable
        for variable, (low, high) in box.items()
        if math.isinf(high - low) or (variable.logarithmic and low <= 0)
    ]


@lru_cache(maxsize=64)
def with_scaled_rows(problem: Problem, endless: tuple[Variable, ...], cutoff: float) -> Problem:
    """Add each row, and the cap on the cost, divided by its highest power of each variable.

    The variables must be positive. These forms stay finite where the rows give ∞ − ∞.
    """
    rows = [*problem.rows]
    capped = [Row("", _without_logs(problem.objective) - cutoff)] if cutoff < math.inf else []
    for row, variable in product([*problem.rows, *capped], endless):
        with suppress(ArithmeticError, ValueError):
            order, rest = factored(row.body, variable)
            rows += [Row("", rest, row.equality)] if order > 0 else []
            if not row.name and variable.logarithmic and not variable.integer:
                order, rest = factored(row.body, variable, min)
                rows += [Row("", rest, row.equality)] if order < 0 else []
    return Problem(problem.objective, tuple(rows))


def _without_logs(cost: Expr) -> Expr:
    """No more than the cost, by 4 − 4x^(−¼) ≤ log x ≤ 4x^¼ − 4, since powers can be divided out."""

    def under(weight: float, term: Expr) -> Expr:
        if not (isinstance(term, Call) and term.name == "log"):
            return weight * term
        return 4 * abs(weight) * (1 - multiply([(-0.25 if weight > 0 else 0.25, term.args[0])]))

    return add((1.0, under(weight, term)) for weight, term in terms_of(cost))


def with_floors(problem: Problem, endless: list[Variable]) -> Problem:
    """In the cost, put for a variable what a row keeps it above, where the two grow together.

    With shifts ≥ q/size, a cost of shifts/q is then no longer taken to fade as the run grows.
    """
    cost = problem.objective
    for variable, row in product(endless, problem.rows):
        others = frozenset(endless) - {variable}
        floor = _floor_of(variable, row)
        if floor is not None and variables_of(floor) & others:
            for weight, term in terms_of(cost):
                rest = term / variable
                rises = weight > 0 and isinstance(rest, Node) and rest.nonnegative
                if rises and variable not in variables_of(rest) and variables_of(rest) & others:
                    cost = add(
                        [(1.0, cost), (-weight, term), (weight, multiplied_out(rest, floor))]
                    )
    return Problem(cost, problem.rows)


def _floor_of(variable: Variable, row: Row) -> Expr | None:
    for weight, term in terms_of(row.body):
        if term is variable and (weight < 0 or row.equality):
            floor = (row.body - weight * variable) / -weight
            return None if variable in variables_of(floor) else floor
    return None


def without(problem: Problem, endless: list[Variable], ranges: Ranges) -> Problem | None:
    """A relaxation in the other variables, or None if its cost would have no floor."""
    enclosure = _Enclosure(frozenset(endless), ranges)
    objective = enclosure.side(problem.objective, _BELOW)
    if _is_infinite(objective):
        return None
    rows = []
    for row in problem.rows:
        if variables_of(row.body).isdisjoint(endless):
            rows.append(row)
            continue
        sides = [enclosure.side(row.body, _BELOW)]
        sides += [-enclosure.side(row.body, _ABOVE)] if row.equality else []
        rows += [Row("", _eased(side)) for side in sides if not _is_infinite(side)]
    return Problem(objective, tuple(rows))


def _eased(body: Expr) -> Expr:
    """The graph takes sums that agree to 15 digits for one, so a row must not hang on the last."""
    return body - 5 * NOISE * abs(body.constant) if isinstance(body, Sum) else body


def _is_infinite(expr: Expr) -> bool:
    return not isinstance(expr, Node) and math.isinf(expr)


class _Enclosure:
    def __init__(self, endless: frozenset[Variable], ranges: Ranges) -> None:
        self._endless, self._ranges = endless, ranges
        self._done: dict[tuple[Node, int], Expr] = {}

    def side(self, expr: Expr, side: int) -> Expr:
        """An expression free of the endless variables that stays below or above this one."""
        if not isinstance(expr, Node) or expr.variables.isdisjoint(self._endless):
            return expr
        if (expr, side) not in self._done:
            found: Expr | None = None
            with suppress(ArithmeticError, ValueError):
                if isinstance(expr, Sum):
                    found = self._of_sum(expr, side)
                elif isinstance(expr, Product):
                    found = self._of_product(expr, side)
                elif isinstance(expr, Call):
                    found = self._of_call(expr, side)
            end = self._ranges[expr][side > 0]
            if not isinstance(found, Node):
                found = end if found is None else (min if side > 0 else max)(found, end)
            self._done[expr, side] = found
        return self._done[expr, side]

    def _of_sum(self, node: Sum, side: int) -> Expr | None:
        terms = [(w, self.side(term, side if w > 0 else -side)) for w, term in node.terms()]
        return None if any(_is_infinite(term) for _, term in terms) else add(terms)

    def _of_call(self, node: Call, side: int) -> Expr | None:
        if not FUNCTIONS[node.name].direction:
            return None
        args = [self.side(arg, side) for arg in node.args]
        if numbers := [arg for arg in args if not isinstance(arg, Node)]:
            if len(numbers) == len(args):
                return limit_at(node.name, *numbers)
            if any(map(math.isinf, numbers)):
                return None
        return call(node.name, *args)

    def _of_product(self, node: Product, side: int) -> Expr | None:
        signs = [
            1 if low >= 0 else -1 if high <= 0 else 0
            for low, high in (self._ranges[arg] for arg in node.args)
        ]
        if not all(signs):
            return self._with_unknown_sign(node, signs, side)
        sign = math.prod(
            s if power % 2 == 1 else 1 for s, power in zip(signs, node.powers, strict=True)
        )
        sizes = []
        for (power, arg), own_sign in zip(node.factors(), signs, strict=True):
            wanted = side * sign * (1 if power > 0 else -1)  # the side of this factor's size
            size = own_sign * self.side(arg, wanted * own_sign)
            if wanted == _BELOW and not arg.variables.isdisjoint(self._endless):
                size = call("nonnegative", size)
            sizes.append((power, size))
        if any(size == (math.inf if power > 0 else 0) for power, size in sizes):
            return None
        return sign * multiply(sizes)

    def _with_unknown_sign(self, node: Product, signs: list[int], side: int) -> Expr | None:
        """One factor may have either sign, if the others are positive and have an end."""
        moving = [arg for arg in node.args if not arg.variables.isdisjoint(self._endless)]
        place = signs.index(0)
        if moving != [node.args[place]] or node.powers[place] != 1 or sum(signs) < len(signs) - 1:
            return None
        bound = self.side(moving[0], side)
        return None if _is_infinite(bound) else bound * (node / moving[0])
