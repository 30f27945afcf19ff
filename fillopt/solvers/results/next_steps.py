"""What a limit is worth under whole lots, where easing it a little changes nothing."""

import math
from collections.abc import Callable, Iterator

from fillopt.models.fields import Side
from fillopt.models.input.scenario import Scenario
from fillopt.models.input.schema import LIMITS
from fillopt.models.plan import Plan
from fillopt.solvers.results.solution import Solution
from fillopt.tolerances import AGREEMENT, BINDING
from fillopt.units.quantities import converted

_STEPS_TRIED = 6
_OF_THE_FILL = ("mean", "conforming_rate")
BestPlan = Callable[[Scenario], Plan | None]


def next_steps(solution: Solution, best_plan: BestPlan) -> dict[str, dict[str, float]]:
    """For each limit in the way of whole lots: the nearest value that saves anything."""
    scenario, found = solution.scenario, dict[str, dict[str, float]]()

    def saving(key: str, value: float | None) -> tuple[float, Plan | None]:
        plan = best_plan(scenario.unchecked(**{key: value}))
        gain = solution.total_cost - plan.total_cost if plan else 0.0
        return (gain if gain > AGREEMENT * abs(solution.total_cost) else 0.0), plan

    for key, values in _in_the_way(solution):
        most, free = saving(key, None)
        if most and free:
            tried = ((value, saving(key, value)[0]) for value in values if value > 0)
            last = (free[LIMITS[key].bounds] if LIMITS[key].bounds else None), most
            value, gain = next((pair for pair in tried if pair[1]), last)
            found |= {key: {"value": value, "saving": gain}} if value else {}
    return found


def _in_the_way(solution: Solution) -> Iterator[tuple[str, list[float]]]:
    """Each such limit, with the values that would let in one more lot, two more, and so on."""
    given = solution.scenario.limits.given()
    steps = {LIMITS[key].bounds: x for key, x in given.items() if LIMITS[key].side is Side.STEP}
    counts = [
        solution[name] / step for name, step in steps.items() if name != "mean" and solution[name]
    ]
    for key, value in given.items():
        limit, more = LIMITS[key], range(1, _STEPS_TRIED + 1)
        sign = 1 if limit.side is Side.CAP else -1
        if limit.side is Side.STEP or limit.bounds == "utilization":
            continue
        if (step := steps.get(limit.bounds)) and solution[limit.bounds]:
            last = sign * math.floor(sign * value / step + BINDING)  # the last that is allowed
            if key in solution.binding or limit.bounds != "mean":
                yield key, [converted(last + sign * k, step) for k in more]
        elif counts and not solution.shadow_prices.get(key) and limit.bounds not in _OF_THE_FILL:
            yield key, [value * (1 + sign * k / counts[0]) for k in more]
