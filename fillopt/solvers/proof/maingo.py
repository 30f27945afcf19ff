"""One short run of MAiNGO on a problem whose variables all have finite ranges."""

import math
from collections.abc import Iterator
from importlib import import_module
from typing import Any, NamedTuple

from fillopt.solvers.algebra.functions import REALS
from fillopt.solvers.algebra.graph import (
    Call,
    Expr,
    Node,
    Product,
    Sum,
    Variable,
    evaluate,
    terms_of,
    value_of,
)
from fillopt.solvers.algebra.intervals import Ranges, forward, may_be_undefined, range_of
from fillopt.solvers.algebra.problem import Point, Problem

FEASIBILITY = 1e-9  # of a row's size; MAiNGO's finest
_LARGEST_WHOLE = 1e6  # a count that may be larger is let be a real number
_CURVED_FIRST = 16  # a variable that enters only linearly is split this much more coarsely
_LARGEST_VALUE = 1e40
_SMALLEST_ROW = 1e-6
_OPTIONS = {
    "loggingDestination": 0,  # or it writes files into the working folder
    "writeResultFile": 0,
    "epsilonR": 1e-9,
    "deltaIneq": FEASIBILITY,
    "deltaEq": FEASIBILITY,
    "PRE_maxLocalSearches": 0,
    "UBP_solverPreprocessing": 0,  # Ipopt has found the plans; MAiNGO need only evaluate points
    "UBP_solverBab": 0,
    "maxTime": 1,  # seconds, after which Python can show progress and take a Ctrl-C
}
# MAiNGO's own ways of narrowing a node, which a second opinion does without.
_CAUTIOUS = {
    "BAB_alwaysSolveObbt": 0,
    "PRE_obbtMaxRounds": 0,
    "BAB_dbbt": 0,
    "BAB_constraintPropagation": 0,
    "LBP_subgradientIntervals": 0,
}


class Run(NamedTuple):
    """``finished`` is False if it ran out of nodes or time. ``point`` is its best, if any."""

    bound: float
    finished: bool
    point: Point | None = None
    cost: float = math.inf


class Goal(NamedTuple):
    """Stop once the bound reaches ``target``, or a plan costs under ``low_enough``."""

    target: float
    low_enough: float
    gap: float
    scale: float  # of the cost
    nodes: int
    cautious: bool = False
    strict: bool = False  # also require the ranges that factors are held to


class _UnboundedError(Exception):
    """Part of the problem is undefined or too large somewhere in the box."""


def missing_reason() -> str | None:
    """Why MAiNGO cannot be used here, if it cannot."""
    try:
        import_module("maingopy")
    except (ImportError, OSError) as error:
        return (
            f"the global solver maingopy could not be loaded ({error}); it has wheels only for "
            "Linux and Windows on x86-64"
        )
    return None


def run_maingo(problem: Problem, ranges: Ranges, goal: Goal) -> Run | None:
    """A bound over the box in ``ranges``, or None if MAiNGO cannot take the box as it is."""
    import maingopy

    origin = goal.target if math.isfinite(goal.target) else 0.0
    unit = 1e-3 * goal.scale
    writer = _Writer(maingopy, problem, ranges)

    class Model(maingopy.MAiNGOmodel):  # type: ignore[misc]
        def get_variables(self) -> list[Any]:
            return writer.variables()

        def evaluate(self, symbols: list[Any]) -> Any:
            return writer.container(symbols, origin, unit, goal.strict)

    options = _OPTIONS | (_CAUTIOUS if goal.cautious else {})
    options |= {"BAB_maxIterations": goal.nodes, "epsilonA": goal.gap / unit}
    if math.isfinite(goal.target):
        options["targetLowerBound"] = 0.0
    if goal.low_enough > -math.inf:
        options["targetUpperBound"] = min((goal.low_enough - origin) / unit, 1e50)
    try:
        writer.check()
        solver = maingopy.MAiNGO(model := Model())
        for name, value in options.items():
            solver.set_option(name, value)
        status = solver.solve()
        del model  # MAiNGO does not keep it alive
        if status == maingopy.INFEASIBLE:
            return Run(math.inf, True)
        bound = origin + unit * solver.get_final_LBD()
    except (_UnboundedError, maingopy.MAiNGOException, RuntimeError):
        return None
    finished = status in (maingopy.GLOBALLY_OPTIMAL, maingopy.BOUND_TARGETS)
    try:
        point = writer.point(solver.get_solution_point())
    except maingopy.MAiNGOException:  # it found none
        return Run(bound, finished)
    return Run(bound, finished, point, value_of(problem.objective, evaluate(problem.nodes, point)))


class _Writer:
    """States the problem in MAiNGO's symbols."""

    def __init__(self, library: Any, problem: Problem, ranges: Ranges) -> None:
        self._library, self._problem, self._known = library, problem, ranges
        self._number = library.FFVar  # its operators would round a plain float to 32 bits
        self._in_logs = {
            variable
            for variable in problem.variables
            if variable.logarithmic and not self._is_whole(variable)
        }
        self._seen: Ranges = {}  # the ranges that MAiNGO will work out for itself
        self._clamps: dict[Node, tuple[float, float]] = {}

    def _is_whole(self, variable: Variable) -> bool:
        return variable.integer and max(map(abs, self._known[variable])) <= _LARGEST_WHOLE

    def check(self) -> None:
        """Hold a factor to its known range where its arguments alone would leave its sign open.

        As a term of a sum it stays as it is, or the row that gave it that range would be lost.
        """
        held: Ranges = {}
        for node in self._problem.nodes:
            if isinstance(node, Variable):
                self._seen[node] = held[node] = self._known[node]
                continue
            if may_be_undefined(node, held):
                raise _UnboundedError
            low, high = self._seen[node] = forward(
                node, self._seen if isinstance(node, Sum) else held
            )
            if max(-low, high) > _LARGEST_VALUE:
                raise _UnboundedError
            least, most = self._known[node]
            floor = least if least >= 0 and low < least / 100 else -math.inf
            ceiling = most if most <= 0 and high > most / 100 else math.inf
            self._clamps[node] = floor, ceiling
            held[node] = max(low, floor), min(high, ceiling)

    def _factor(self, node: Node, made: dict[Expr, Any]) -> Any:
        floor, ceiling = self._clamps.get(node, REALS)
        symbol = made[node] if math.isinf(floor) else self._library.max(made[node], floor)
        return symbol if math.isinf(ceiling) else self._library.min(symbol, ceiling)

    def variables(self) -> list[Any]:
        library, found = self._library, []
        curved = self._in_logs.union(
            *(node.variables for node in self._problem.nodes if isinstance(node, Product | Call))
        )
        for place, variable in enumerate(self._problem.variables):
            ends = self._known[variable]
            kind = library.VT_INTEGER if self._is_whole(variable) else library.VT_CONTINUOUS
            bounds = library.Bounds(*(map(math.log, ends) if variable in self._in_logs else ends))
            priority = _CURVED_FIRST if variable in curved else 1
            found.append(library.OptimizationVariable(bounds, kind, priority, f"x{place}"))
        return found

    def point(self, values: list[float]) -> Point:
        pairs = zip(self._problem.variables, values, strict=True)
        return {v: math.exp(x) if v in self._in_logs else x for v, x in pairs}

    def container(self, symbols: list[Any], origin: float, unit: float, strict: bool) -> Any:
        library, problem, number = self._library, self._problem, self._number
        raw = dict(zip(problem.variables, symbols, strict=True))
        made: dict[Expr, Any] = {}
        for node in problem.nodes:
            made[node] = self._symbol(node, made, raw)
        result = library.EvaluationContainer()
        # The cosine is 0 to MAiNGO's tolerances. It keeps a linear problem off MAiNGO's LP route,
        # which gives no bound.
        curved = 1e-14 * library.cos(symbols[0])
        cost = made[problem.objective] if problem.objective in made else number(problem.objective)
        result.objective = (cost - number(origin)) / number(unit) + curved
        rows = [row for row in problem.rows if isinstance(row.body, Node)]
        rows = [row for row in rows if row.equality or range_of(row.body, self._seen)[1] > 0]
        scaled = [(row, made[row.body] / number(self._size(row.body))) for row in rows]
        held = list(self._range_rows(made)) if strict else []
        result.ineq = [symbol for row, symbol in scaled if not row.equality] + held
        result.eq = [symbol for row, symbol in scaled if row.equality]
        return result

    def _range_rows(self, made: dict[Expr, Any]) -> Iterator[Any]:
        """Holding a factor to its range also hides the row that the range came from."""
        nodes = (node for node in self._problem.nodes if not isinstance(node, Sum))
        for factor in dict.fromkeys(arg for node in nodes for arg in node.args):
            size = max(*map(abs, self._known[factor]), _SMALLEST_ROW)
            for side, end in zip((-1, 1), self._clamps.get(factor, REALS), strict=True):
                if math.isfinite(end):
                    yield (made[factor] - self._number(end)) * self._number(side / size)

    def _size(self, body: Expr) -> float:
        """The least that its largest term can be, or failing that, its largest coefficient."""
        least = max(
            abs(weight) * max(low, -high, 0.0)
            for weight, term in terms_of(body)
            for low, high in [range_of(term, self._known)]
        )
        most = max(
            abs(w) * max(map(abs, range_of(term, self._known))) for w, term in terms_of(body)
        )
        return max(least, 1e-3 * most) or 1.0

    def _symbol(self, node: Node, made: dict[Expr, Any], raw: dict[Variable, Any]) -> Any:
        library, number = self._library, self._number
        if isinstance(node, Variable):
            return library.exp(raw[node]) if node in self._in_logs else raw[node]
        if isinstance(node, Sum):
            terms = (number(w) * made[a] for w, a in zip(node.weights, node.args, strict=True))
            return sum(terms, number(node.constant))
        if isinstance(node, Product):
            return self._product(node, made, raw)
        assert isinstance(node, Call)
        x = self._factor(node.args[0], made)
        if node.name == "nonnegative":
            return x if self._seen[node.args[0]][0] >= 0 else library.max(x, 0.0)
        if node.name == "normal_cdf":
            return 0.5 * library.erfc(number(-math.sqrt(0.5)) * x)
        return getattr(library, node.name)(x)

    def _product(self, node: Product, made: dict[Expr, Any], raw: dict[Variable, Any]) -> Any:
        """The logarithmic variables go into one exponential, which is convex."""
        library, factors = self._library, []
        logs = [
            self._number(p) * raw[a]
            for p, a in node.factors()
            if isinstance(a, Variable) and a in self._in_logs
        ]
        for power, arg in node.factors():
            if arg not in self._in_logs:
                base = self._factor(arg, made)
                base = base if power > 0 else library.inv(base)
                size = int(abs(power)) if power % 1 == 0 else abs(power)
                if size == 0.5:
                    factors.append(library.sqrt(base))
                else:
                    factors.append(base if size == 1 else library.pow(base, size))
        if logs:
            factors.append(library.exp(sum(logs[1:], logs[0])))
        return math.prod(factors[1:], start=factors[0])
