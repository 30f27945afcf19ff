"""Edits that ``solve_model`` cannot honour. Each is refused by name, and never ignored."""

from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import identify_mutable_parameters, identify_variables

from fillopt.models.errors import ModelError
from fillopt.models.scenario import Scenario
from fillopt.models.schema import PARAMETERS

_NEEDED = ("mean", "run_size", "runs_per_order", "orders_per_run", "extra_cost")
_KNOWN_TYPES = (
    "Block", "Constraint", "Expression", "ExternalFunction", "Objective", "Param", "RangeSet",
    "Set", "SetOf", "Suffix", "Var",
)  # fmt: skip


def refuse_unsolvable(model: Any) -> None:
    for name in (*_NEEDED, *PARAMETERS, *model.scenario.limits.given()):
        if model.component(name) is None:
            raise ModelError(f'"{name}" is part of the model and cannot be deleted.')
    _refuse_unknown_components(model)
    _refuse_other_domains(model)
    _refuse_missing_values(model)


def refuse_changed_form(model: Any, scenario: Scenario) -> None:
    """These two are written another way when they are 0."""
    if model.sigma.ctype is pyo.Param and (scenario.sigma == 0) != (model.scenario.sigma == 0):
        raise ModelError("sigma cannot be changed to or from 0 in a model. Build a new one.")
    if (scenario.limits.max_finished_stock == 0) != (model.scenario.limits.max_finished_stock == 0):
        raise ModelError(
            "max_finished_stock cannot be changed to or from 0 in a model. Build a new one."
        )


def only_objective(model: Any) -> Any:
    active = list(model.component_data_objects(pyo.Objective, active=True))
    if len(active) != 1 or active[0].sense != pyo.minimize:
        raise ModelError(
            "the model must have one active objective, to be minimised. Add cost terms to "
            "extra_cost, and subtract revenue there."
        )
    return active[0]


def _refuse_unknown_components(model: Any) -> None:
    for component in model.component_objects(active=True):
        if component.ctype.__name__ not in _KNOWN_TYPES:
            raise ModelError(
                f'"{component.name}" is a {component.ctype.__name__}, which solve_model cannot '
                "take. Write it as ordinary constraints."
            )


def _refuse_other_domains(model: Any) -> None:
    counts = [model.runs_per_order, model.orders_per_run, *getattr(model, "in_tier", {}).values()]
    for kind, fits, variables in (
        ("an interval of real numbers", "is_continuous", [model.mean, model.run_size]),
        ("a range of whole numbers", "is_integer", counts),
    ):
        for var in variables:
            if not (var.fixed or getattr(var, fits)()):
                raise ModelError(
                    f'the domain of "{var.name}" must stay {kind}. To restrict its values, tie it '
                    "to an integer variable of your own with a constraint."
                )


def _refuse_missing_values(model: Any) -> None:
    rows = model.component_data_objects(pyo.Constraint, active=True)
    for item in (only_objective(model), *rows):
        fixed = (var for var in identify_variables(item.expr) if var.fixed)
        for constant in (*identify_mutable_parameters(item.expr), *fixed):
            if constant(exception=False) is None:
                raise ModelError(f'"{constant.name}", in "{item.name}", has no value. Give it one.')
