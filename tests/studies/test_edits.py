"""An edited model can be studied like any other."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pyomo.environ as pyo
import pytest

import fillopt

LINE = fillopt.example().replace(demand_rate=4000)


def silo(model, size=15_000):
    model.silo = pyo.Constraint(expr=model.order_quantity <= size)


def high_target(model):
    model.floor = pyo.Constraint(expr=model.mean >= 2.5)


def good_fills(model):
    model.good = pyo.Constraint(expr=model.conforming_rate >= 0.95)


def better_filler(model):
    model.extra_cost.expr += 500 * (0.7 - model.sigma) + 2000 * (0.7 - model.sigma) ** 2


RESTATED = [
    (silo, {"max_order_quantity": 15_000}),
    (high_target, {"min_mean": 2.5}),
    (good_fills, {"min_conforming_rate": 0.95}),
]


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    plt.close("all")


def test_a_sweep_of_an_edits_own_argument_is_that_of_the_limit():
    sizes = [8000, 12_000, 16_000, 30_000]
    edited = fillopt.sweep(LINE, {"size": sizes}, edit=silo)
    limited = fillopt.sweep(LINE, {"max_order_quantity": sizes})
    assert edited.status.tolist() == ["optimal"] * 4
    assert edited.orders_per_run.tolist() == limited.orders_per_run.tolist()
    np.testing.assert_allclose(edited.total_cost, limited.total_cost, rtol=1e-8)
    for ours, theirs in zip(edited.attrs["changes"], limited.attrs["changes"], strict=True):
        assert ours == theirs | {"key": "size", "value": pytest.approx(theirs["value"], rel=1e-3)}


def test_a_sweep_crosses_into_continuous_production_and_out_of_every_plan():
    demands = {"D": [4000, 5500, 7400, 4500, 8000]}
    edited = fillopt.sweep(LINE.replace(max_mean=3), demands | {"S": [500]}, edit=silo)
    limited = fillopt.sweep(LINE.replace(max_mean=3, max_order_quantity=15_000), demands)
    assert (edited.status.tolist(), edited.regime[1]) == (limited.status.tolist(), "continuous")
    np.testing.assert_allclose(edited.total_cost, limited.total_cost, rtol=1e-8)


@pytest.mark.parametrize(("edit", "limit"), RESTATED)
def test_a_restated_limit_gives_the_same_comparison(edit, limit):
    line = LINE.replace(discount={"kind": "all-units", "breaks": [14_000], "prices": [0.09]})
    edited, limited = fillopt.compare(line, edit=edit), fillopt.compare(line.replace(**limit))
    assert edited.hierarchical_mean == pytest.approx(limited.hierarchical_mean, rel=1e-6)
    for name, theirs in limited.plans.items():
        assert (edited[name].ptc, edited[name].pmc) == pytest.approx(
            (theirs.ptc, theirs.pmc), rel=1e-5
        )
        assert edited[name].ptc == pytest.approx(theirs.ptc, rel=1e-7)


@pytest.mark.parametrize(("edit", "limit"), RESTATED[:2])
def test_a_restated_limit_gives_the_same_curve(edit, limit):
    curve, line = fillopt.plot_cost_curve(LINE, edit=edit).lines[0], LINE.replace(**limit)
    for mean, cost in curve.get_xydata():
        plan = fillopt.evaluate(line, float(mean))
        assert cost == pytest.approx(
            np.nan if plan.violations else plan.total_cost, rel=1e-7, nan_ok=True
        )


def test_a_restated_limit_gives_the_same_tornado():
    edited = fillopt.plot_tornado(LINE, edit=silo)
    limited = fillopt.plot_tornado(LINE.replace(max_order_quantity=15_000))
    ours, theirs = ([bar.get_width() for bar in ax.patches] for ax in (edited, limited))
    assert ours == pytest.approx(theirs, abs=1e-4)


def test_the_table_has_the_users_variables(folder):
    options = {"edit": better_filler, "free": {"sigma": (0.1, 0.7)}}
    frame = fillopt.sweep(LINE, {"c": [0.1, 0.15]}, **options)
    plan = fillopt.solve(LINE.replace(c=0.15), **options)
    assert frame.sigma[1] == pytest.approx(plan.variables["sigma"], rel=1e-4)
    assert frame.cost_extra[1] == pytest.approx(plan.costs["extra"], rel=1e-3)
    for name, heading in (("t.tex", r"$\sigma$"), ("t.md", "| σ |"), ("t.csv", ",sigma")):
        fillopt.write_table(frame, name)
        assert heading in Path(name).read_text("utf-8")
    fillopt.write_table(fillopt.compare(LINE, **options), "c.md")
    assert "Hierarchical" in Path("c.md").read_text("utf-8")


def test_a_plan_from_another_model_is_shown_with_its_own_values_or_refused():
    plan = fillopt.solve(LINE, edit=better_filler, free={"sigma": (0.1, 0.7)})
    top = fillopt.plot_fill(LINE, plan).get_ylim()[1]
    assert top == pytest.approx(1.08 / np.sqrt(2 * np.pi) / plan.variables["sigma"])
    for other in (plan, fillopt.solve(LINE, edit=silo), fillopt.solve(LINE.replace(sigma=0.3))):
        with pytest.raises(fillopt.ScenarioError, match=r"edited model|another model"):
            fillopt.compare(LINE, other)

    def upper_limit(model):
        model.conforming_rate.expr -= fillopt.normal_cdf((model.mean - 3.2) / model.sigma)

    with pytest.raises(fillopt.ScenarioError, match="another conforming_rate"):
        fillopt.plot_fill(LINE, fillopt.solve(LINE, edit=upper_limit))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fillopt.solve(LINE, "analytic", edit=silo), "does not cover an edit"),
        (lambda: fillopt.solve(LINE, edit="silo"), "must be a function"),
        (lambda: fillopt.solve(LINE, edit=lambda model, size: None), "'size'"),
        (lambda: fillopt.sweep(LINE, {"sise": [1]}, edit=silo), 'unknown key "sise"'),
        (lambda: fillopt.sweep(LINE, {"K": [1]}, edit=lambda model, K=1: None), "both a key and"),
        (lambda: fillopt.sweep(LINE, {"S": [1]}, free={"S": (1, 9)}), "setup_cost is free"),
    ],
)
def test_what_cannot_be_meant_is_refused(call, message):
    with pytest.raises(fillopt.ScenarioError, match=message):
        call()


def test_the_trace_follows_section_4(run):
    trace = run("solve", "line.toml", "--method", "paper", "--trace", "--json").data["trace"]
    assert trace["mean_range"] == pytest.approx([1.90151, 4.4], abs=1e-5)
    widths = [step["high"] - step["low"] for step in trace["steps"]]
    assert np.divide(widths[1:], widths[:-1]) == pytest.approx(0.618034, abs=1e-5)
    assert trace["final"]["mean"] == pytest.approx(2.2335, abs=5e-4)
    said = run("solve", "line.toml", "--method", "paper", "--trace").out.partition("paper prints")[
        2
    ]
    printed = [
        "2.2335",
        "n ≤ 1.254",
        "m ≤ 3.646",
        "18,762 3,449.64",
        "25,229 3,407.38",
        "29,900 3,402.99",
    ]
    assert [figure for figure in printed if figure not in said] == []
    assert run("solve", "line.toml", "--method", "analytic", "--trace").code == 2


def test_results_show_themselves_briefly(example):
    solution, line = fillopt.solve(LINE), example.replace(D=2000, setup_time=0.05)
    assert repr(fillopt.evaluate(example, 2.2335, 29_900, orders_per_run=3)) == (
        "<Plan mean=2.2335, run_size=29900, policy=m = 3, order_quantity=22260.5, "
        "total_cost=3402.99>"
    )
    schedule = fillopt.schedule({"<b>": line, "b": line})
    others = fillopt.evaluate(LINE, 2.4), fillopt.compare(LINE), fillopt.fit([1, 2, 4]), schedule
    for result in (solution, *others):
        assert len(repr(result)) < 160 and result._repr_html_().startswith("<table>")
    assert "<th>&lt;b&gt;</th>" in schedule._repr_html_()


@pytest.mark.parametrize(
    "edit",
    [
        lambda m: m.cycle_time <= 3,
        lambda m: pyo.Constraint(expr=m.cycle_time <= 3),
        lambda m: [m.mean >= 2, m.mean <= 3],
        lambda m: 5 * m.run_size,
        lambda m: (yield m.mean >= 2),
    ],
)
def test_what_an_edit_only_returns_is_not_passed_over(edit):
    with pytest.raises(fillopt.ScenarioError, match="not on the model"):
        fillopt.solve(LINE, edit=edit)


def test_compare_takes_only_the_plan_of_its_edit():
    own = fillopt.solve(LINE, edit=silo)
    assert fillopt.compare(LINE, own, edit=silo).integrated.ptc == pytest.approx(own.cost_per_item)
    for other in (fillopt.solve(LINE), fillopt.solve(LINE.replace(S=50), edit=silo)):
        with pytest.raises(fillopt.ScenarioError, match="not the optimum of that edit"):
            fillopt.compare(LINE, other, edit=silo)


def test_a_profit_is_compared_as_a_profit():
    def profit(model):
        model.total_cost.deactivate()
        model.profit = pyo.Objective(expr=9000 - model.total_cost.expr, sense=pyo.maximize)

    found, plain = fillopt.compare(LINE, edit=profit), fillopt.compare(LINE)
    assert found.integrated.objective == pytest.approx(9000 - 4000 * plain.integrated.ptc)
    assert found.benefit_percent == pytest.approx(plain.benefit_percent, rel=1e-4)
    assert found.rows()[0][-1] == "objective"


def test_a_sweep_says_what_the_edit_did_to_a_point():
    def edit(model, share=1, **_):
        model.setup_cost.set_value(100 / share)

    table = fillopt.sweep(LINE, {"share": [0, 1], "setup_cost": [900]}, edit=edit)
    assert table.status.tolist() == ["error", "optimal"]
    assert "ZeroDivisionError" in table.message[0]
    assert "The edit sets setup_cost to 100" in table.warnings[1]
    with pytest.raises(fillopt.ScenarioError, match='Did you mean "sigma"'):
        fillopt.sweep(LINE, {"sigmma": [0.5]}, edit=edit)
    with pytest.raises(fillopt.ScenarioError, match='Did you mean "size"'):
        fillopt.sweep(LINE, {"sise": [9000]}, edit=silo)
