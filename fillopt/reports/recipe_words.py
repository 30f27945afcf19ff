"""A recipe's part of the advice: a line for each filler, and the order list."""

from collections.abc import Iterator

from fillopt.models.functions.floats import normal_cdf
from fillopt.models.input.materials import Material
from fillopt.models.input.scenario import Scenario
from fillopt.models.plan import MaterialPlan, Plan
from fillopt.models.pricing.supplies import supplies
from fillopt.reports.formats import (
    Labels,
    Scale,
    in_the_plural,
    number,
    percent,
    printable,
)
from fillopt.reports.settings import order_text

_NTH = ("second", "third", "fourth", "fifth", "sixth", "seventh", "eighth", "ninth", "tenth")


def filler_lines(scenario: Scenario, plan: Plan) -> Iterator[str]:
    """For each dose, in the order of filling."""
    for material, bought in zip(scenario.materials, plan.materials, strict=True):
        if bought.dose is None:
            continue
        dose = Labels.of(scenario).fill(bought.dose, 15)
        line = f"Set the {printable(material.name)} filler to {dose}"
        if material.sigma and material.lower_limit:
            passing = normal_cdf((bought.dose - material.lower_limit) / material.sigma)
            line += f"; {percent(passing)} of doses will pass their check"
        yield f"{line}."


def order_list(scenario: Scenario, plan: Plan) -> Iterator[str]:
    """Such as "Jars: 485,000 every second run"."""
    units, each = Labels.of(scenario), (scenario.materials, supplies(scenario)[1:], plan.materials)
    for material, supply, bought in zip(*each, strict=True):
        scale = Scale(1.0, "") if material.per_item else units.bulk_unit(bought.order_quantity)
        digits = 1 if material.per_item else 5  # to the nearest piece
        amount = order_text(supply, bought.order_quantity, scale, digits)
        line = f"{title_of(material)}: {amount} {_how_often(units, bought)}"
        if supply.lot:
            lot = f"{number(supply.lot / scale.size, 9)} {scale.name}".strip()
            line += f", on average. Order whole lots of {lot}, and carry over what is left"
        if len(supply.tiers) > 1:
            price = units.money(bought.unit_price * scale.size)
            each_one = "each" if material.per_item else f"per {scale.name or 'unit'}"
            line += f". That is price tier {bought.price_tier}: {price} {each_one}"
        yield f"{line}."


def title_of(material: Material) -> str:
    name = printable(material.name)
    name = in_the_plural(name) if material.per_item else name
    return name[:1].upper() + name[1:]


def _how_often(units: Labels, bought: MaterialPlan) -> str:
    if bought.policy is None:
        return f"every {units.duration(bought.order_interval)}"
    n, m = bought.policy
    if m > 1:
        return "twice per run" if m == 2 else f"{m:,} times per run"
    if n == 1:
        return "every run"
    runs = f"every {_NTH[n - 2]} run" if n - 2 < len(_NTH) else f"every {n:,} runs"
    return f"{runs}, which is every {units.duration(bought.order_interval)}"
