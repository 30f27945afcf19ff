"""One continuous subproblem of the Pyomo model: set it up, hand it to Ipopt, read the answer."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import pyomo.environ as pyo

from fillopt.models.formulation.discounts import tier_values
from fillopt.models.tiers import Tier
from fillopt.solvers.minlp.ipopt.base import Backend, Outcome
from fillopt.solvers.minlp.program import rewrite, row_variables

Range = tuple[float, float]
OBJECTIVE = "the objective"

_ENDLESS = math.log(1e20)  # log m in continuous production
_ORDER_REACH = 30.0  # in log Q; only keeps a lost iterate finite
_OBJECTIVE_SIZE = 100.0
_SATISFIED = 1e-9
_STEP = 1e-6


@dataclass(frozen=True)
class Setup:
    """A subproblem and its starting point. n and m are ranges, so that they can be relaxed."""

    tier: Tier
    z: float
    z_range: Range
    order: float
    cost: float  # roughly
    n: Range = (1, 1)
    m: Range = (1, 1)
    continuous: bool = False
    extras: Sequence[float] = ()


@dataclass(frozen=True)
class Answer:
    """Ipopt's verdict, and after success its solution in the user's units."""

    success: bool
    status: str
    z: float = math.nan
    mean: float = math.nan
    order: float = math.nan
    n: float = math.nan
    m: float = math.nan
    cost: float = math.nan
    extras: Sequence[float] = ()
    multipliers: dict[str, float] = field(default_factory=dict)  # by constraint name


class ScaledModel:
    """The subproblems of one Pyomo model, which is taken over and rewritten.

    Args:
        edited: names of the constraints, and ``OBJECTIVE``, that the user wrote or changed.
            Nothing is known of their scale, so they are weighed at each start.
    """

    def __init__(
        self,
        model: Any,
        extras: Sequence[Any] = (),
        integers: Sequence[Any] = (),
        edited: frozenset[str] = frozenset(),
    ) -> None:
        self.model = model
        self._extra_bounds = [
            (-math.inf if var.lb is None else var.lb, math.inf if var.ub is None else var.ub)
            for var in extras
        ]
        self.program = rewrite(model, list(extras), list(integers))
        self._inner = model.inner
        self._edited = edited
        self._row_variables = row_variables(self.program)

    def solve(self, setup: Setup, backend: Backend) -> Answer:
        inner = self._inner
        self._place(setup)
        self._weigh()
        broken = self._screen(setup.continuous)
        if broken:
            return Answer(False, f"ruled out by {broken}")
        if all(var.fixed for var in self.program.variables):
            outcome = Outcome(True, "nothing left to choose", pyo.value(inner.objective))
        else:
            outcome = backend.solve(self.program)
        if not outcome.success or outcome.objective is None:
            return Answer(False, outcome.status)
        unit = inner.cost_unit.value
        return Answer(
            True,
            outcome.status,
            z=inner.z.value * inner.z_unit.value,
            mean=pyo.value(inner.mean),
            order=inner.order_unit.value * math.exp(inner.log_order.value),
            n=math.exp(inner.log_n.value),
            m=math.exp(inner.log_m.value),
            cost=outcome.objective * unit,
            extras=[
                min(max(inner.extra[index].value * inner.extra_unit[index].value, low), high)
                for index, (low, high) in enumerate(self._extra_bounds)
            ],
            multipliers={
                name: size * unit * inner.weight[index].value
                for index, (name, size) in enumerate(
                    zip(self.program.names, outcome.multipliers, strict=False)
                )
            },
        )

    def set_integers(self, values: Sequence[int]) -> None:
        """Fix the user's integer variables for the solves that follow."""
        self._inner.integer.store_values(dict(enumerate(values)))

    def check(self, setup: Setup) -> tuple[float, list[str], list[str]]:
        """At the setup's starting point: the objective, the broken rows and the tight ones."""
        self._place(setup)
        self._weigh()
        broken, tight = [], []
        for index, name in enumerate(self.program.names):
            if self._breaks(index, _SATISFIED):
                broken.append(name)
            elif _value(self.program.rows[index].body) > -100 * _SATISFIED and name not in tight:
                tight.append(name)
        return _value(self._inner.cost), broken, tight

    def _weigh(self) -> None:
        """Scale each of the user's rows by how much it moves with the variables."""
        inner = self._inner
        for index, name in enumerate(self.program.names):
            if name in self._edited:
                size = self._sensitivity(inner.excess[index], self._row_variables[index])
                inner.weight[index] = 1 / size if 0 < size < math.inf else 1.0

    def _place(self, setup: Setup) -> None:
        inner = self._inner
        unit = max(1.0, setup.z / 10)
        inner.z_unit.value, inner.order_unit.value = unit, setup.order
        inner.cost_unit.value = setup.cost / _OBJECTIVE_SIZE
        inner.in_batches.value = float(not setup.continuous)
        _set(inner.z, setup.z / unit, setup.z_range[0] / unit, setup.z_range[1] / unit)
        _set(inner.log_order, 0.0, -_ORDER_REACH, _ORDER_REACH)
        for var, (low, high) in ((inner.log_n, setup.n), (inner.log_m, setup.m)):
            _set(var, math.log(2 * low), math.log(low), math.log(high))
        if setup.continuous:
            _set(inner.log_m, _ENDLESS, _ENDLESS, _ENDLESS)
        for index, (start, (low, high)) in enumerate(
            zip(setup.extras, self._extra_bounds, strict=True)
        ):
            size = abs(start) or max(
                (abs(x) for x in (low, high) if 0 < abs(x) < math.inf), default=1.0
            )
            inner.extra_unit[index] = size
            _set(inner.extra[index], start / size, low / size, high / size)
        if inner.component("chosen") is not None:
            inner.chosen.store_values(tier_values(setup.tier), check=False)
            last = len(inner.in_tier) - 1
            for number, chosen in inner.in_tier.items():
                chosen.value = float(number == min(setup.tier.number, last))

    def _screen(self, continuous: bool) -> str | None:
        """Switch off the rows that Ipopt cannot move, or name one of them that is broken."""
        program, inner = self.program, self._inner
        if continuous and OBJECTIVE in self._edited and self._drift(inner.cost):
            return "a cost that grows with the run"
        for index, (row, name) in enumerate(zip(program.rows, program.names, strict=True)):
            free = [var for var in self._row_variables[index] if not var.fixed]
            excess = inner.excess[index]
            movable = bool(free)
            endless = continuous and any(var is inner.log_m for var in self._row_variables[index])
            if endless and not (name in self._edited and self._order_decides(excess)):
                drift = self._drift(excess)
                if drift > 0 or (drift and row.equality):
                    return name
                size = self._sensitivity(excess, free) * inner.weight[index].value
                movable = not drift and size > _SATISFIED
            # Pricing checks the built-in rows, so only the user's need to be evaluated here.
            if not movable and name in self._edited and self._breaks(index, _SATISFIED):
                return name
            (row.activate if movable else row.deactivate)()
        return None

    def _breaks(self, index: int, tolerance: float) -> bool:
        row = self.program.rows[index]
        excess = _value(row.body)
        return not (abs(excess) if row.equality else excess) <= tolerance

    def _drift(self, expression: Any) -> int:
        """1 or −1 if the expression keeps rising or falling as the run grows, otherwise 0."""
        values = []
        for power in (0.5, 1.5, 1.0):
            self._inner.log_m.set_value(power * _ENDLESS, skip_validation=True)
            values.append(_value(expression))
        before, far, near = values
        if abs(far - near) <= 1e-9 * abs(near) + 1e-3 * abs(near - before):
            return 0
        return -1 if far < near else 1

    def _order_decides(self, expression: Any) -> bool:
        """Whether Q sets the way that it drifts, as in nqμ ≥ 100m, which is a limit on Q."""
        drifts = set()
        for log_order in (-_ORDER_REACH / 2, _ORDER_REACH / 2):
            self._inner.log_order.set_value(log_order)
            drifts.add(self._drift(expression))
        self._inner.log_order.set_value(0.0)
        return drifts == {-1, 1}

    @staticmethod
    def _sensitivity(expression: Any, variables: list[Any]) -> float:
        """How much the expression moves when each of these variables moves by 1."""
        start, total = _value(expression), 0.0
        for var in variables:
            value = var.value
            step = _STEP if var.fixed or var.ub is None or value + _STEP < var.ub else -_STEP
            var.set_value(value + step, skip_validation=True)
            total += abs(_value(expression) - start) / _STEP
            var.set_value(value, skip_validation=True)
        return total


def _set(var: Any, start: float, low: float, high: float) -> None:
    var.bounds = (low if low > -math.inf else None, high if high < math.inf else None)
    var.set_value(min(max(start, low), high), skip_validation=True)
    var.fixed = high - low <= 1e-13 * abs(low) < math.inf


def _value(expression: Any) -> float:
    """The value, or NaN where the expression is undefined."""
    try:
        return float(expression() if callable(expression) else expression)
    except (ArithmeticError, ValueError, TypeError):
        return math.nan
