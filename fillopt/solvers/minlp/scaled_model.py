"""The unedited Pyomo model, compiled once: place a subproblem in it, run Ipopt, read the answer."""

import math
from dataclasses import dataclass, field
from typing import Any

from fillopt.models.formulation.discounts import price_list, tier_terms
from fillopt.models.formulation.parameters import set_parameters
from fillopt.models.scenario import Scenario
from fillopt.models.tiers import Tier
from fillopt.solvers.minlp.ipopt.base import Backend, set_range
from fillopt.solvers.minlp.program import rewrite, row_variables

Range = tuple[float, float]

_ENDLESS = math.log(1e20)  # log m in continuous production
_ORDER_REACH = 30.0  # in log Q; only keeps a lost iterate finite
_MET = 1e-12  # rows are ratios to 1
_OBJECTIVE_SIZE = 100.0
# Rows that an endless run meets or breaks whatever Q is.
_ON_THE_RUN = (
    "min_run_size",
    "max_run_size",
    "max_finished_stock",
    "setup_time",
    "max_utilization",
)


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


@dataclass(frozen=True)
class Answer:
    """Ipopt's verdict, and after success its solution in the user's units."""

    success: bool
    status: str
    mean: float = math.nan
    order: float = math.nan
    cost: float = math.nan
    multipliers: dict[str, float] = field(default_factory=dict)  # by constraint name


class ScaledModel:
    """Takes over a model from ``build_model``. It then serves every scenario of the same shape."""

    def __init__(self, model: Any) -> None:
        self.model, self.program = model, rewrite(model)
        self._inner = model.inner
        self._row_variables = row_variables(self.program)
        self.load(model.scenario)

    def load(self, scenario: Scenario) -> None:
        set_parameters(self.model, scenario)
        self._limit, self._spread = scenario.lower_limit, scenario.sigma or scenario.lower_limit
        self._tiers = tier_terms(scenario, *price_list(scenario))

    def solve(self, setup: Setup, backend: Backend) -> Answer:
        self._place(setup)
        self._switch_rows(setup.continuous)
        outcome = backend.solve(self.program)
        if not outcome.success or outcome.objective is None:
            return Answer(False, outcome.status)
        inner, unit = self._inner, self._inner.cost_unit.value
        multipliers = zip(self.program.names, outcome.multipliers, strict=True)
        return Answer(
            True,
            outcome.status,
            mean=self._limit + self._spread * inner.z_unit.value * inner.z.value,
            order=setup.order * math.exp(inner.log_order.value),
            cost=outcome.objective * unit,
            multipliers={name: size * unit for name, size in multipliers},
        )

    def breaks_a_settled_row(self, setup: Setup) -> bool:
        """Whether the starting point breaks a row that Ipopt could not move."""
        self._place(setup)
        self._switch_rows(setup.continuous)
        return any(not row.active and row.body() > _MET for row in self.program.rows)

    def _place(self, setup: Setup) -> None:
        """Set the units, the starting point, the bounds and the tier."""
        inner = self._inner
        unit = max(1.0, setup.z / 10)
        inner.z_unit.value, inner.order_unit.value = unit, setup.order
        inner.cost_unit.value = setup.cost / _OBJECTIVE_SIZE
        inner.in_batches.value = float(not setup.continuous)
        set_range(inner.z, setup.z / unit, setup.z_range[0] / unit, setup.z_range[1] / unit)
        set_range(inner.log_order, 0.0, -_ORDER_REACH, _ORDER_REACH)
        for var, (low, high) in ((inner.log_n, setup.n), (inner.log_m, setup.m)):
            set_range(var, math.log(2 * low), math.log(low), math.log(high))
        if setup.continuous:
            set_range(inner.log_m, _ENDLESS, _ENDLESS, _ENDLESS)
        if inner.component("chosen") is not None:
            inner.chosen.store_values(self._tiers[setup.tier.number], check=False)

    def _switch_rows(self, continuous: bool) -> None:
        """Switch off the rows that Ipopt cannot move. Exact pricing checks them afterwards."""
        program = self.program
        for row, name, held in zip(program.rows, program.names, self._row_variables, strict=True):
            settled = continuous and name.removeprefix("limits[").removesuffix("]") in _ON_THE_RUN
            movable = not settled and not all(var.fixed for var in held)
            if movable != row.active:
                (row.activate if movable else row.deactivate)()
