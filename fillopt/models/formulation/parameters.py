"""The scenario's numbers in the Pyomo model: mutable parameters, or variables if they are freed."""

from collections.abc import Mapping
from numbers import Real

import pyomo.environ as pyo

from fillopt.errors import ScenarioError
from fillopt.models.fields import Range
from fillopt.models.input.flat import flat_name
from fillopt.models.input.keys import unknown_key
from fillopt.models.input.scenario import Scenario
from fillopt.models.input.schema import KEYS, MODEL_KEYS, MORE_PARAMETERS

Bounds = dict[str, Range]
# The model is written another way when one of these is 0, or has the other sign.
SHAPING_KEYS = ("sigma", "max_finished_stock", *MORE_PARAMETERS)


def checked_bounds(scenario: Scenario, free: object, sigma_bounds: object) -> Bounds:
    """The freed keys by name. Every value within their bounds must be valid for its key."""
    if not isinstance(free, Mapping | None):
        raise ScenarioError('free must be a dict, such as {"setup_cost": (50, 1800)}.')
    given = [(f'free["{key}"]', key, ends) for key, ends in (free or {}).items()]
    given += [] if sigma_bounds is None else [("sigma_bounds", "sigma", sigma_bounds)]
    found: Bounds = {}
    for label, spelling, ends in given:
        key = flat_name(str(spelling))
        if key not in MODEL_KEYS:
            raise ScenarioError(f"free: {unknown_key(str(spelling), MODEL_KEYS)}")
        if key == "sigma" and any(material.is_checked for material in scenario.materials):
            raise ScenarioError("sigma cannot be freed when a dose is checked.")
        if key in found:
            raise ScenarioError(f"{key} is freed twice. Keep one.")
        pair = tuple(ends) if hasattr(ends, "__iter__") else ()
        if len(pair) != 2 or not all(isinstance(end, Real) for end in pair):
            raise ScenarioError(f"{label} must be two numbers, (lowest, highest), not {ends!r}.")
        low, high = found[key] = float(pair[0]), float(pair[1])
        if not low <= high or (key in SHAPING_KEYS and low <= 0 <= high):
            rule = (
                "0 < lowest ≤ highest, or both below 0"
                if key in SHAPING_KEYS
                else "lowest ≤ highest"
            )
            raise ScenarioError(f"{label} must have {rule}, not {ends}.")
        try:
            for end in (low, high):
                scenario.replace(limits=None if scenario.checkweigher else scenario.limits).replace(
                    **{key: end}
                )
        except ScenarioError as error:
            raise error.within(label) from None
    return found


def starting_scenario(scenario: Scenario, free: Bounds) -> Scenario:
    """The scenario with each freed key set, and moved inside its bounds."""
    numbers = scenario.numbers()
    starts = {key: min(max(numbers.get(key, high), low), high) for key, (low, high) in free.items()}
    return scenario.unchecked(**starts)


def add_parameters(model: pyo.ConcreteModel, scenario: Scenario, free: Bounds) -> None:
    for key, value in scenario.numbers().items():
        doc = KEYS[key].description
        if key in free:
            model.add_component(key, pyo.Var(bounds=free[key], initialize=value, doc=doc))
        else:
            model.add_component(key, pyo.Param(initialize=value, mutable=True, doc=doc))


def set_parameters(model: pyo.ConcreteModel, scenario: Scenario) -> None:
    """Copy the scenario's numbers into the parameters of a model that has the same keys."""
    for key, value in scenario.numbers().items():
        getattr(model, key).value = value
