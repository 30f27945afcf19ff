"""The bands of a problem's cost and rows over many boxes."""

import math
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from fillopt.models.fields import Floats
from fillopt.solvers.algebra import bands
from fillopt.solvers.algebra.bands import Band
from fillopt.solvers.algebra.curves import CURVES, WAVES
from fillopt.solvers.algebra.graph import Call, Expr, Node, Product, Sum, Variable
from fillopt.solvers.algebra.intervals import Ranges
from fillopt.solvers.algebra.problem import Problem
from fillopt.tolerances import CANCELLATION

# The graph takes sums that agree to 15 digits for one, and narrowing takes CANCELLATION for 0.
_GRAPH_ERROR = 2.5 * CANCELLATION
_WIDEST_IN_LOGS = 30.0  # a plain factor that varies more than this is multiplied as it is


class Relaxation:
    """``known`` holds each node's range over the points that matter: feasible, and cheap enough.

    The bands are valid at those points only.

    Attributes:
        empty: for each box, whether it was found to have none of them.
    """

    def __init__(self, problem: Problem, known: Ranges, lows: Floats, highs: Floats) -> None:
        self._known, self._bands, self._logs = known, dict[Node, Band](), dict[Node, Band]()
        self.empty: NDArray[np.bool_] = np.zeros(lows.shape[1], bool)
        for place, variable in enumerate(problem.variables):
            self._place(variable, place, lows, highs)
        for node in problem.nodes:
            if not isinstance(node, Variable):
                self._bands[node] = self._held(node, self._operation(node))

    def __getitem__(self, expr: Expr) -> Band:
        if isinstance(expr, Node):
            return self._bands[expr]
        value = np.full(len(self.empty), expr)
        return bands.coordinate(0, len(next(iter(self._bands.values())).slopes), value, value)

    def _place(self, variable: Variable, place: int, lows: Floats, highs: Floats) -> None:
        low, high = lows[place], highs[place]
        if variable.logarithmic:
            log = self._logs[variable] = bands.coordinate(place, len(lows), *log_ends(low, high))
            self._bands[variable] = bands.curved(CURVES["exp"], log).within(low, high)
        else:
            self._bands[variable] = bands.coordinate(place, len(lows), low, high)

    def _held(self, node: Node, band: Band) -> Band:
        low, high = self._known[node]
        band = band.within(low - _GRAPH_ERROR * abs(low), high + _GRAPH_ERROR * abs(high))
        self.empty |= band.low > band.high
        return band

    def _operation(self, node: Node) -> Band:
        args = [self._bands[arg] for arg in node.args]
        if isinstance(node, Sum):
            terms = list(zip(node.weights, args, strict=True))
            return bands.total(terms, node.constant, _GRAPH_ERROR)
        if isinstance(node, Product):
            return self._product(node)
        assert isinstance(node, Call)
        if node.name == "nonnegative":
            return args[0].within(0.0, math.inf)
        if node.name == "log":
            return self._log(node.args[0])
        if node.name == "mean_cdf":
            return bands.mean_cdf(*args)
        if node.name in WAVES:
            return bands.wave(WAVES[node.name], *args)
        return bands.curved(CURVES[node.name], *args)

    def _log(self, node: Node) -> Band:
        if node not in self._logs:
            self._logs[node] = bands.curved(CURVES["log"], self._bands[node])
        return self._logs[node]

    def _product(self, node: Product) -> Band:
        """Positive factors go into one exponential of a sum, which is convex."""
        in_logs = [(power, arg) for power, arg in node.factors() if self._suits_logs(power, arg)]
        in_logs = in_logs if len(in_logs) > 1 else []
        parts = [
            bands.raised(self._bands[arg], power)
            for power, arg in node.factors()
            if (power, arg) not in in_logs
        ]
        if in_logs:
            exponent = bands.total([(power, self._log(arg)) for power, arg in in_logs], 0.0)
            parts.insert(0, bands.curved(CURVES["exp"], exponent).within(0.0, math.inf))
        return reduce(bands.product, parts)

    def _suits_logs(self, power: float, factor: Node) -> bool:
        low, high = self._known[factor]
        logarithmic = isinstance(factor, Variable) and factor.logarithmic
        return low > 0 and (logarithmic or power < 0 or high < _WIDEST_IN_LOGS * low)


def log_ends(low: Floats, high: Floats) -> tuple[Floats, Floats]:
    return bands.down(np.log(low)), bands.up(np.log(high))
