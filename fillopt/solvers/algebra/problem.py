"""A problem to minimise, in the graph's terms."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from fillopt.solvers.algebra.functions import Range
from fillopt.solvers.algebra.graph import Expr, Node, Substitution, Variable, nodes_of

Box = dict[Variable, Range]
Point = dict[Variable, float]


class Row(NamedTuple):
    """body ≤ 0, or body = 0. ``name`` is the user's, or "" for a row that is always in force."""

    name: str
    body: Expr
    equality: bool = False
    side: int = 1  # −1 for a lower side, and 0 where easing it has no meaning
    at_jump: bool = False  # a function jumps here, so rounding must not put a plan beyond it


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise ``objective`` within ``rows`` and the variables' bounds."""

    objective: Expr
    rows: tuple[Row, ...]

    @cached_property
    def nodes(self) -> list[Node]:
        return nodes_of([self.objective, *(row.body for row in self.rows)])

    @cached_property
    def variables(self) -> list[Variable]:
        return [node for node in self.nodes if isinstance(node, Variable)]

    def box(self) -> Box:
        return {variable: variable.bounds for variable in self.variables}

    def mapped(self, change: Substitution) -> "Problem":
        rows = tuple(row._replace(body=change(row.body)) for row in self.rows)
        return replace(self, objective=change(self.objective), rows=rows)
