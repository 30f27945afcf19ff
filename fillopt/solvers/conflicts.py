"""Say why a scenario has no feasible plan."""

from itertools import combinations

from fillopt.models.errors import InfeasibleError
from fillopt.models.fill import continuous_mean, spare_share
from fillopt.models.limits import batch_mean_range, continuous_allowed, mean_floor
from fillopt.models.scenario import Scenario, flattened
from fillopt.models.schema import Limits
from fillopt.solvers.analytic.optimum import solve_analytic

_FAR_ABOVE = 5


def check_capacity(scenario: Scenario) -> None:
    """Refuse a scenario whose demand no fill target can meet."""
    spare = spare_share(scenario)
    if spare > 0 or (spare == 0 and scenario.sigma == 0):
        return
    demand = f"demand_rate ({scenario.demand_rate:.12g})"
    rate = f"production_rate ({scenario.production_rate:.12g})"
    if spare < 0:
        message = f"{demand} is above {rate}, so no fill target can meet demand."
        if scenario.demand_rate > _FAR_ABOVE * scenario.production_rate:
            message += (
                ' Are they in the same unit of time? Each may have its own unit, as in "9e6 /year" '
                'and "200 /min".'
            )
        raise InfeasibleError(message)
    raise InfeasibleError(
        f"{demand} equals {rate}, and some fills are always scrapped, so no fill target can meet "
        "demand."
    )


def as_given(scenario: Scenario, key: str, value: float) -> str:
    """A key with its value, in the unit that it was typed in."""
    typed = flattened(scenario.as_typed()) if key in scenario.keys_with_units else {}
    return f"{key} ({typed.get(key, f'{value:.12g}')})"


def smallest_conflict(scenario: Scenario) -> InfeasibleError:
    """The error for infeasible limits. It names a smallest set of them that leaves no plan."""
    given = scenario.limits.given() | ({"label": scenario.label.quantity} if scenario.label else {})
    subsets = (keys for size in range(1, len(given)) for keys in combinations(given, size))
    conflict = next(
        (part for keys in subsets if not _feasible(scenario, part := {k: given[k] for k in keys})),
        given,
    )
    named = [as_given(scenario, key, value) for key, value in conflict.items()]
    if len(named) == 1:
        message = f"no plan can meet demand within {named[0]}."
    else:
        message = (
            f"no plan can meet demand within {', '.join(named[:-1])} and {named[-1]} together."
        )
    floor = continuous_mean(scenario) or scenario.lower_limit
    if list(conflict) == ["max_mean"]:
        message += f" The mean must be at least {floor:.8g}."
    elif list(conflict) == ["max_utilization"]:
        message += (
            f" Even with no scrap the line must run {1 - spare_share(scenario):.2%} of the time."
        )
    elif "label" in conflict:
        legal = mean_floor(scenario.unchecked(min_mean=None))
        message += f" The label needs a mean of at least {legal:.8g}."
    elif len(named) > 1:
        message += " Ease one of them."
    return InfeasibleError(message, conflict)


def _feasible(scenario: Scenario, limits: dict[str, float]) -> bool:
    numbers = {key: value for key, value in limits.items() if key != "label"}
    label = scenario.label if "label" in limits else None
    trial = scenario.unchecked(limits=Limits(**numbers), label=label, discount=None)
    if continuous_allowed(trial) is not None:
        return True
    if batch_mean_range(trial) is None:
        return False
    # Only a cap on μ can stop a whole number of orders from fitting a run.
    return trial.limits.max_mean is None or solve_analytic(trial).plan is not None
