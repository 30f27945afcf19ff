"""Give a variable of its own to a product that stays moderate while its factors go to extremes.

A row ties the two, so the problem is the same. But now a cell can be cut along that product.
"""

import math
from collections import Counter
from collections.abc import Callable

from fillopt.solvers.algebra.graph import (
    Call,
    Expr,
    Node,
    Variable,
    add,
    call,
    factors_of,
    multiply,
    rebuilt,
    terms_of,
)
from fillopt.solvers.algebra.problem import Problem, Row
from fillopt.solvers.algebra.spot_check import SpotCheck


def with_stock_variable(problem: Problem, count: Variable) -> Problem | None:
    """m·(λ − D), if several terms hold it. In a long run each would else take its own value."""
    uses = Counter(
        factor
        for factor, ratio in _beside(problem, count)
        if ratio > 0 and isinstance(factor, Call) and factor.name == "nonnegative"
    )
    surplus = next((x for x, times in uses.items() if times > 1 and count not in x.variables), None)
    if surplus is None:
        return None
    stock = Variable("stock", (0.0, math.inf))

    def change(node: Node, new: Expr) -> Expr:
        powers = _powers(node)
        if powers.get(surplus, 0) * powers.get(count, 0) <= 0:
            return new
        return new * multiply([(powers[surplus], stock / (count * surplus))])

    return _lifted(problem, change, stock - count * surplus, {stock: count * surplus})


def with_run_variable(problem: Problem, count: Variable) -> Problem | None:
    """q, since the cost is a part in the run and a part in the order."""
    _, product = terms_of(problem.run_size)[0]
    parts = _powers(product) if isinstance(product, Node) else {}
    if count not in parts:
        return None
    way, run = parts.pop(count), Variable("run_size", (0.0, math.inf), logarithmic=True)

    def change(node: Node, new: Expr) -> Expr:
        if node is call("log", count):
            return way * (call("log", run) - add((p, call("log", x)) for x, p in parts.items()))
        powers = _powers(node)
        if not any(isinstance(factor, Variable) and factor in powers for factor in parts):
            return new
        return new * multiply([(way * powers.get(count, 0), run / product)])

    return _lifted(problem, change, run / product - 1, {run: product})


def _powers(node: Node) -> dict[Node, float]:
    return {factor: power for power, factor in factors_of(node)}


def _beside(problem: Problem, count: Variable) -> list[tuple[Node, float]]:
    """Each other factor of a product that holds the count, with the ratio of their powers."""
    products = (powers for powers in map(_powers, problem.nodes) if count in powers)
    return [(x, powers[count] / powers[x]) for powers in products for x in powers if x is not count]


def _lifted(
    problem: Problem, change: Callable[[Node, Expr], Expr], tie: Expr, defined: dict[Variable, Expr]
) -> Problem | None:
    """None if a rewritten expression fails its check."""
    made: dict[Expr, Expr] = {}
    for node in problem.nodes:
        made[node] = change(node, rebuilt(node, [made[arg] for arg in node.args]))
    check = SpotCheck(problem.box(), defined=defined)
    olds = [problem.objective, *(row.body for row in problem.rows), *(j.arg for j in problem.jumps)]
    if not all(check.is_equal(made.get(old, old), old) for old in olds):
        return None
    rows = [row._replace(body=made.get(row.body, row.body)) for row in problem.rows]
    jumps = [j._replace(arg=arg) for j in problem.jumps if isinstance(arg := made[j.arg], Node)]
    objective = made.get(problem.objective, problem.objective)
    return Problem(objective, (*rows, Row("", tie, equality=True)), tuple(jumps), problem.run_size)
