import matplotlib.pyplot as plt
import numpy as np
import pytest
from reference import FEASIBLE, case_name
from scipy.stats import truncnorm

import fillopt

HOSTILE = "<script>x</script> $x^$ [bold]"


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def texts(ax):
    ax.figure.canvas.draw()  # mathtext would raise here
    legend = ax.get_legend().get_texts() if ax.get_legend() else []
    return "\n".join(
        [
            ax.get_title("left"),
            ax.get_xlabel(),
            ax.get_ylabel(),
            *(t.get_text() for t in (*ax.texts, *legend)),
        ]
    )


def test_the_cost_curve_explains_the_worked_example():
    _, ax = plt.subplots()
    assert fillopt.plot_cost_curve(fillopt.example(), ax) is ax
    shown = texts(ax)
    for part in (
        "optimum: continuous\n3,399.49",
        "local optimum: m = 3\n3,402.99",
        "yield below demand",
        "(mg)",
        "($ per year)",
    ):
        assert part in shown
    curves = {line.get_label(): line for line in ax.lines}
    at_printed_mean = [
        np.interp(2.2335, *curves[name].get_data()) for name in ("n = m = 1", "m = 2", "m = 3")
    ]
    assert at_printed_mean == pytest.approx([3449.64, 3407.38, 3402.99], abs=0.02)


@pytest.mark.parametrize("case", FEASIBLE, ids=case_name)
def test_the_optimum_is_in_view_for_every_case(case):
    ax = fillopt.plot_cost_curve(fillopt.Scenario(**case["scenario"]))
    assert ax.get_xlim()[0] < case["expected"]["mean"] < ax.get_xlim()[1]
    assert ax.get_ylim()[0] < case["expected"]["total_cost"] < ax.get_ylim()[1]


@pytest.mark.parametrize(
    "changes", [{}, {"D": 4000}, {"min_order_quantity": 15e4}, {"sigma": 0}, {"max_run_size": 1e12}]
)
def test_names_and_units_stay_plain_text(example, changes):
    scenario = example.replace(
        name=HOSTILE, units={"material": "$^$", "currency": "$", "time": "$_"}, **changes
    )
    for plot in (fillopt.plot_cost_curve, fillopt.plot_fill, fillopt.plot_tornado):
        assert HOSTILE in texts(plot(scenario))
    top, bottom = fillopt.plot_stock(scenario)
    assert HOSTILE in texts(top)
    assert max(bottom.lines[0].get_ydata()) == pytest.approx(
        fillopt.solve(scenario).order_quantity, rel=1e-2
    )


def test_scrap_and_giveaway(example):
    plan = fillopt.evaluate(example, 2.2335)
    giveaway = truncnorm.mean((1.6 - 2.2335) / 0.7, np.inf, 2.2335, 0.7) - 1.6
    shown = texts(fillopt.plot_fill(example, plan))
    assert "scrap: 18.3%" in shown
    assert f"giveaway: {giveaway:.3g} " in shown


def test_sensitivity_plots(example):
    one = fillopt.sweep(example, {"D": range(2000, 9000, 500)})
    assert all(
        name in texts(fillopt.plot_sweep(one)) for name in ("n = m = 1", "continuous", "infeasible")
    )
    two = fillopt.sweep(example, {"D": [500, 4000, 6000, 8000], "S": [10, 500]})
    assert all(
        name in texts(fillopt.plot_policy_map(two))
        for name in ("m = 2", "continuous", "infeasible")
    )
    with pytest.raises(fillopt.ScenarioError, match="over 2 keys"):
        fillopt.plot_policy_map(one)
    ax = fillopt.plot_tornado(example)
    row = [label.get_text() for label in ax.get_yticklabels()].index("demand rate")
    assert ax.containers[0][row].get_width() == pytest.approx(3112.4227257 - 3399.4947361)
