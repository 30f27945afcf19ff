"""The general route, which uses none of the closed forms: for edited models and for extensions."""

import math
from dataclasses import replace

from fillopt.models.errors import InfeasibleError
from fillopt.models.formulation.core import build_model, typical_sizes
from fillopt.models.plan import Policy
from fillopt.models.scenario import Scenario
from fillopt.models.schema import MORE_PARAMETERS
from fillopt.solvers.conflicts import as_given, check_capacity
from fillopt.solvers.edited.explore import Exploration
from fillopt.solvers.edited.infeasible import no_plan
from fillopt.solvers.edited.reading import Reading
from fillopt.solvers.edited.regions import regions_of
from fillopt.solvers.edited.result import solution_of
from fillopt.solvers.edited.write_back import write_back
from fillopt.solvers.minlp.ipopt.base import LOCK, Backend
from fillopt.solvers.proof.general import Verdict
from fillopt.solvers.solution import Solution
from fillopt.solvers.solve import backend_for, best_plan


def exploration(reading: Reading, backend: Backend) -> Exploration:
    return Exploration(regions_of(reading), backend, typical_sizes(reading.scenario)[2])


def solve_as_written(
    reading: Reading, backend: Backend, seconds: float | None, priced: bool = True
) -> Solution:
    """Solve a model, and leave it holding the solution."""
    rates = (reading.parameters[key] for key in ("demand_rate", "production_rate"))
    if all(isinstance(rate, float) for rate in rates) and not reading.is_changed("conforming_rate"):
        check_capacity(reading.scenario)
    search = exploration(reading, backend)
    try:
        verdict = search.run(seconds)
    except KeyboardInterrupt:
        if search.best:
            write_back(reading, *solution_of(reading, search, Verdict(-math.inf), backend=None))
        raise
    if search.best is None:
        raise no_plan(reading, search, verdict, seconds or 0.0)
    solution, duals = solution_of(reading, search, verdict, backend if priced else None)
    write_back(reading, solution, duals)
    return solution


def solve_scenario(
    scenario: Scenario, backend: Backend, seconds: float | None, priced: bool
) -> Solution:
    with LOCK:
        try:
            solution = solve_as_written(Reading(build_model(scenario)), backend, seconds, priced)
        except InfeasibleError as error:
            raise _with_its_causes(scenario, error) from None
    return replace(solution, variables={}, scenario=scenario)


def _with_its_causes(scenario: Scenario, error: InfeasibleError) -> InfeasibleError:
    """Add to a conflict each rate, such as the drift, without which its limits could be met."""
    rates = {key: value for key, value in scenario.numbers().items() if key in MORE_PARAMETERS}
    tau = scenario.limits.setup_time
    if tau and "max_utilization" in error.conflict:  # the two share one row
        rates["setup_time"] = tau
    if not rates or not error.conflict:
        return error
    others = dict.fromkeys(scenario.limits.given().keys() - error.conflict.keys() - rates.keys())
    labelled = any(name.startswith("label_") for name in error.conflict)
    trial = scenario.unchecked(**others, label=scenario.label if labelled else None)
    for key in list(rates):
        if best_plan(without := trial.unchecked(**{key: None})) is None:
            trial = without
            del rates[key]
    named = " and ".join(as_given(scenario, key, value) for key, value in rates.items())
    return InfeasibleError(f"with {named}, {error}", rates | error.conflict) if rates else error


def solve_at(scenario: Scenario, mean: float, policy: Policy | None) -> Solution:
    """The best plan that Ipopt finds with this fill target, and this policy if one is given."""
    with LOCK:
        model = build_model(scenario)
        model.mean.fix(mean, skip_validation=True)
        if policy:
            model.runs_per_order.fix(policy.n)
            model.orders_per_run.fix(policy.m)
        return solve_as_written(Reading(model), backend_for(None), 0.0, priced=False)
