"""Replay a plan run by run and delivery by delivery, using none of the cost formulas.

Stock follows its own rates of change, by the Runge-Kutta method. A run starts when good items run
out, and a delivery comes when material does.
"""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

from fillopt.models.functions.floats import normal_cdf
from fillopt.models.plan import Plan

if TYPE_CHECKING:
    from fillopt.models.input.scenario import Scenario

_STEP = 0.04  # the most that a step may decay the stock, or move the mean in units of σ
_CURVED_STEPS, _MOST_STEPS = 12, 4000
_AT_THE_END = 1 - 1e-9


@dataclass
class Replay:
    """Stock at each event, and between events wherever it does not follow a straight line."""

    times: list[float] = field(default_factory=lambda: [0.0])
    finished: list[float] = field(default_factory=lambda: [0.0])
    raw: list[float] = field(default_factory=lambda: [0.0])
    runs: list[tuple[float, float]] = field(default_factory=list)  # the start and end of each
    deliveries: list[float] = field(default_factory=list)
    filled: float = 0.0  # items, good and bad
    average_finished: float = 0.0
    average_raw: float = 0.0


class Rates(NamedTuple):
    """The share of each stock that is lost, and the change in the mean, per unit time."""

    finished_loss: float = 0.0
    material_loss: float = 0.0
    drift: float = 0.0


class _State(NamedTuple):
    time: float
    finished: float
    raw: float
    finished_held: float  # item-time so far
    raw_held: float


def replay(
    scenario: "Scenario", plan: Plan, duration: float, runs: float = math.inf, use: float = 0.0
) -> Replay:
    """Start with no stock, and stop after ``duration``, or once so many runs are sold.

    ``use`` is the material in a pack at the start of a run, if it is not the fill target.
    """
    line = _Line(scenario, plan, duration, use or plan.mean)
    n, m = plan.policy or (1, math.inf)
    while line.has_time_left and len(line.history.runs) < runs:
        line.run(deliveries=m if len(line.history.runs) % n == 0 else 0)
        line.wait()
    line.history.average_finished = line.state.finished_held / line.state.time
    line.history.average_raw = line.state.raw_held / line.state.time
    return line.history


class _Line:
    def __init__(self, scenario: "Scenario", plan: Plan, duration: float, use: float) -> None:
        self._scenario, self._plan, self._duration, self._use = scenario, plan, duration, use
        rates = Rates()
        for extension in scenario.extensions:
            rates = extension.rates(scenario, rates)
        self._theta, self._phi, self._drift = rates
        self._started: float | None = None  # the present run, if the line is running
        self.state, self.history = _State(0.0, 0.0, 0.0, 0.0, 0.0), Replay()

    @property
    def has_time_left(self) -> bool:
        return self.state.time < self._duration * _AT_THE_END

    def run(self, deliveries: float) -> None:
        start = self._started = self.state.time
        length = (self._plan.run_size or math.inf) / self._scenario.production_rate
        end = min(start + length, self._duration)
        self.history.runs.append((start, end))
        self.history.filled += self._scenario.production_rate * (end - start)
        while True:
            if deliveries:
                deliveries -= 1
                self.history.deliveries.append(self.state.time)
                self._record([self.state._replace(raw=self.state.raw + self._plan.order_quantity)])
            left = end - self.state.time
            span = self._until_empty("raw", left) if deliveries else left
            self._record(self._path(span))
            if span >= left * _AT_THE_END:
                break
        self._started = None

    def wait(self) -> None:
        if self.has_time_left:
            self._record(
                self._path(self._until_empty("finished", self._duration - self.state.time))
            )

    def _record(self, path: list[_State]) -> None:
        self.state = path[-1]
        self.history.times += [state.time for state in path]
        self.history.finished += [state.finished for state in path]
        self.history.raw += [state.raw for state in path]

    def _rates(self, state: _State) -> _State:
        scenario, made, used = self._scenario, 0.0, 0.0
        if self._started is not None:
            mean = self._use + self._drift * (state.time - self._started)
            used, made = scenario.production_rate * mean, self._plan.yield_rate
            if self._drift and scenario.spread:
                made = scenario.production_rate * normal_cdf(
                    (mean - scenario.lower_limit) / scenario.spread
                )
        finished = made - scenario.demand_rate - self._theta * state.finished
        return _State(1.0, finished, -used - self._phi * state.raw, state.finished, state.raw)

    def _until_empty(self, stock: str, longest: float) -> float:
        """Newton's method on the time at which a stock runs out."""
        span, there = 0.0, self.state
        for _ in range(60):
            step = -getattr(there, stock) / getattr(self._rates(there), stock)
            step = min(max(step, -span), longest - span)
            if abs(step) <= 1e-14 * span or step == 0:
                break
            span += step
            there = self._path(span)[-1]
        return span

    def _path(self, span: float) -> list[_State]:
        pace = max(self._theta, self._phi, abs(self._drift) / (self._scenario.sigma or math.inf))
        curved = _CURVED_STEPS if pace or self._drift else 1
        steps = min(max(math.ceil(pace * span / _STEP), curved), _MOST_STEPS)
        path, h = [self.state], span / steps
        for _ in range(steps):
            here = path[-1]
            slopes = [self._rates(here)]
            for share in (0.5, 0.5, 1.0):
                ahead = (x + share * h * slope for x, slope in zip(here, slopes[-1], strict=True))
                slopes.append(self._rates(_State(*ahead)))
            moved = (
                x + h * (a + 2 * b + 2 * c + d) / 6
                for x, a, b, c, d in zip(here, *slopes, strict=True)
            )
            path.append(_State(*moved))
        return path[1:]
