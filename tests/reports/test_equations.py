import math
import random
import re
from pathlib import Path

import pyomo.environ as pyo
import pytest
from scipy.stats import norm

import fillopt

EXAMPLES = Path(__file__).parents[2] / "examples"
AS_PYTHON = {"−": "-", "·": "*", "^": "**", "₁": "1", "⌈": "ceil(", "⌉": ")"}
FUNCTIONS = {"Φ": norm.cdf, "exp": math.exp, "sqrt": math.sqrt, "ceil": math.ceil}


def section(text, name):
    """Its formulas, without the Pyomo names beside them."""
    lines = re.search(rf"^{name}\n((  .*\n?)*)", text, re.M)[1].splitlines()
    return [line.strip().split("  ")[0] for line in lines]


def as_python(formula):
    return formula.translate(str.maketrans(AS_PYTHON))


def test_the_text_alone_gives_the_papers_cost(example):
    text = str(fillopt.equations(fillopt.build_model(example)))
    formulas = dict(
        as_python(x).split(" = ") for x in section(text, "where") + section(text, "given")
    )

    class Symbols(dict):
        def __missing__(self, name):
            return eval(formulas[name], {}, self)

    (objective,) = section(text, "minimise")
    for q, m, printed in ((18762, 1, 3449.64), (25229, 2, 3407.38), (29900, 3, 3402.99)):
        plan = Symbols(FUNCTIONS, μ=2.2335, q=q, n=1, m=m)
        assert eval(objective, {}, plan) == pytest.approx(printed, abs=0.005)
    assert section(text, "subject to") == ["(n − 1)·(m − 1) ≤ 0", "λ/D ≥ 1"]
    assert section(text, "over") == ["μ ≥ L", "q ≥ 0", "n ≥ 1, whole", "m ≥ 1, whole"]


def test_brackets_and_signs_keep_a_random_expressions_value():
    rng, model = random.Random(3), pyo.ConcreteModel()
    model.x, model.y = pyo.Var(initialize=0.7), pyo.Var(initialize=-1.3)
    model.k = pyo.Param(initialize=-2.5, mutable=True)
    model.f = pyo.Objective(expr=0)
    steps = [
        lambda a, b: a + b,
        lambda a, b: a - b,
        lambda a, b: a * b,
        lambda a, b: a / b,
        lambda a, b: -a,
        lambda a, b: a ** rng.choice([2, -1]),
        lambda a, b: 2 ** fillopt.normal_cdf(a),
    ]

    def drawn(depth):
        if not depth:
            return rng.choice([model.x, model.y, model.k, 3, -2, -1, 1])
        return rng.choice(steps)(drawn(rng.randrange(depth)), drawn(depth - 1))

    compared = 0
    for _ in range(300):
        try:
            model.f.expr = drawn(4)
            expected = pyo.value(model.f.expr)
        except (ZeroDivisionError, ValueError):
            continue
        (formula,) = section(fillopt.equations(model).text, "minimise")
        found = eval(as_python(formula), FUNCTIONS | {"x": 0.7, "y": -1.3, "k": -2.5})
        assert found == pytest.approx(expected, rel=1e-8, abs=1e-9), formula
        compared += 1
    assert compared > 250


def test_an_edit_shows_and_a_taken_symbol_stays_the_users(example):
    model = fillopt.build_model(example.replace(max_run_size=5e4))
    model.T = pyo.Param(initialize=3, mutable=True)
    model.fresh = pyo.Constraint(expr=model.cycle_time <= model.T)
    model.conforming_rate.expr -= fillopt.normal_cdf((model.mean - 3.2) / model.sigma)
    model.limits["max_run_size"].deactivate()
    model.orders_per_run.fix(2)
    shown = fillopt.equations(model)
    assert section(shown.text, "subject to")[2:] == ["cycle_time ≤ T"]
    assert "p = Φ(z) − Φ((μ − 3.2)/σ)" in section(shown.text, "where")
    assert "m = 2, fixed" in section(shown.text, "over")
    assert r"p = \Phi\left(z\right) - \Phi\left(\frac{\mu - 3.2}{\sigma}\right)" in shown.latex


@pytest.mark.parametrize("name", ["paper", "drinks_line", "jam_line", "yoghurt"])
def test_every_example_is_short_and_its_latex_is_balanced(name):
    shown = fillopt.equations(fillopt.build_model(fillopt.load(EXAMPLES / f"{name}.toml")))
    assert len(shown.text) < 12_000 and "mapped_z" not in shown.text
    assert shown.latex.isascii() and shown.latex.count("{") == shown.latex.count("}")
    assert shown.latex.count(r"\left") == shown.latex.count(r"\right")


def test_a_users_name_stays_text(example):
    vial = {"name": r"\input{x} 5% & $", "per_item": 1, "price": 0.002, "order_cost": 15}
    latex = fillopt.equations(fillopt.build_model(example.replace(materials=[vial]))).latex
    assert r"\input" not in latex and not re.search(r"(?<!\\)[%$]", latex)
    with pytest.raises(fillopt.ScenarioError, match="needs a Pyomo model"):
        fillopt.equations(example)


def test_a_users_own_components_are_shown_as_they_are(example):
    model = fillopt.build_model(example)
    model.own = pyo.Block()
    model.own.never_negative = pyo.Constraint(expr=model.mean >= 3)
    model.add_component("Δ₂", pyo.Var(domain=pyo.RangeSet(0, 10, 2)))
    shown = fillopt.equations(model)
    assert "μ ≥ 3" in section(shown.text, "subject to") and ", in [0:10:2]" in shown.text
    assert shown.latex.isascii() and r"\allowdisplaybreaks" in shown.latex
