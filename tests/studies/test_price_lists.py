"""One break or price as a key: set, in a table, swept, mapped and in the tornado."""

import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
import reference
from scipy.optimize import brentq

import fillopt

EXAMPLES = Path(__file__).parents[2] / "examples"
BREAKS, PRICES = [40_000, 70_000], [0.098, 0.094]
LINE = fillopt.example().replace(D=4000)
VIAL = {"name": "vial", "per_item": 1, "price": 0.02, "order_cost": 15}


def offered(breaks=BREAKS, prices=PRICES, kind="all-units"):
    return LINE.replace(discount={"kind": kind, "breaks": breaks, "prices": prices})


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    plt.close("all")


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"discount_breaks": np.array([1.0, 7e4]), "discount_break_1": 4e4}, offered()),
        ({"discount_price_2": 0.09}, offered(prices=[0.098, 0.09])),
        ({"discount.break_1": "30 g"}, offered(["30 g", 70_000])),
        (
            {"discount_break_3": 9e4, "discount_price_3": 0.09},
            offered([*BREAKS, 9e4], [*PRICES, 0.09]),
        ),
        ({"discount_break_1": None, "discount_price_1": None}, offered([70_000], [0.094])),
        (
            {"discount_price_1": 0.099, "discount_prices": [0.1, 0.09]},
            offered(prices=[0.099, 0.09]),
        ),
        ({f"discount_{kind}_{k}": None for kind in ("break", "price") for k in (1, 2)}, LINE),
    ],
)
def test_an_entry_changes_only_its_place_in_the_list(changes, expected):
    assert offered().replace(**changes).to_dict() == expected.to_dict()


@pytest.mark.parametrize(
    ("words", "text"),
    [
        ("solve --set discount_price_0=0.09", "counted from 1"),
        ("solve --set discount_price_4=0.09", "there is no discount_price_3"),
        ("solve --set discount_price_3=0.09", "one price for each break"),
        ("solve --set discount_price_2=0.099", "must not rise"),
        ("solve --set discount_break_1= --set discount_price_2=", "remove discount_price_1 too"),
        ("solve --set discount_pric_1=0.09", "Did you mean"),
        ("solve --set jar.discount_price_1=0.09", 'no material is called "jar"'),
        ("sweep --vary discount_price_3=0.09", "has 2 breaks"),
    ],
)
def test_an_entry_that_cannot_be_used_is_refused(run, words, text):
    command, *more = words.split()
    done = run(command, EXAMPLES / "discount_and_silo.toml", *more)
    assert done.code == 2 and text in done.err


@pytest.mark.parametrize("method", [None, "minlp"])
@pytest.mark.parametrize("kind", ["all-units", "incremental"])
def test_a_swept_entry_equals_separate_solves(kind, method):
    grid = {"discount_break_1": [5_000, 30_000, 65_000], "discount_price_2": [0.05, 0.094, 0.098]}
    for row in fillopt.sweep(offered(kind=kind), grid, method).itertuples():
        line = offered([row.discount_break_1, 70_000], [0.098, row.discount_price_2], kind)
        alone = fillopt.solve(line, "analytic")
        assert row.total_cost == pytest.approx(alone.total_cost, rel=1e-9)
        assert (row.status, row.price_tier) == ("optimal", alone.price_tier)


def test_the_textbooks_discount_changes_tier_where_its_costs_tie():
    """Snyder and Shen's EOQ: an order of 800 at the last price, against 400 at 0.72."""
    eoq = fillopt.Scenario(D=1300, r=1300, L=1, sigma=0, S=1, K=8, b=0, alpha=1, c=0.75, h1=0.3)
    line = eoq.replace(discount={"kind": "all-units", "breaks": [400, 800], "prices": [0.72, 0.68]})

    def cost(price, order):
        return 1300 * price + 8 * 1300 / order + 0.3 * price * order / 2

    tie = brentq(lambda price: cost(price, 800) - cost(0.72, 400), 0.68, 0.72)
    frame = fillopt.sweep(line, {"discount_price_2": [0.68, 0.72]})
    assert frame.attrs["changes"] == [
        {"key": "discount_price_2", "value": pytest.approx(tie, rel=1e-6)}
        | {
            "below": "continuous",
            "price_tier_below": 2,
            "above": "continuous",
            "price_tier_above": 1,
        }
    ]
    ax = fillopt.plot_sweep(frame, "order_quantity")
    assert ax.lines[0].get_ydata() == pytest.approx([800, 800, np.nan, 400, 400], nan_ok=True)
    assert [text.get_text() for text in ax.texts] == ["continuous\ntier 2", "continuous\ntier 1"]
    bent = [cost(0.68, 800), cost(0.72, 400), cost(0.72, 400)]  # the cost does not jump
    assert fillopt.plot_sweep(frame).lines[0].get_ydata() == pytest.approx(bent, rel=1e-6)


def test_a_materials_price_is_swept_and_its_tier_is_found():
    def recipe(price):
        offer = {"kind": "all-units", "breaks": [80_000], "prices": [price]}
        return LINE.replace(materials=[VIAL | {"discount": offer}])

    frame = fillopt.sweep(recipe(0.019), {"vial.discount_price_1": [0.005, 0.02]})
    assert frame.total_cost[0] == pytest.approx(fillopt.solve(recipe(0.005)).total_cost, rel=1e-7)
    (change,) = (x for x in frame.attrs["changes"] if x["vial.price_tier_above"] == 0)
    sides = (fillopt.solve(recipe(change["value"] * factor)) for factor in (0.995, 1.005))
    assert [side.materials[0].price_tier for side in sides] == [1, 0]


def test_an_edited_sweep_finds_a_change_of_tier():
    def silo(model, size):
        model.silo = pyo.Constraint(expr=model.order_quantity <= size)

    frame = fillopt.sweep(offered([40_000], [0.098]), {"size": [30_000, 45_000]}, edit=silo)
    (change,) = frame.attrs["changes"]
    assert (change["value"], change["price_tier_above"]) == (pytest.approx(40_000, rel=1e-3), 1)


@pytest.mark.parametrize("method", [None, "minlp"])
def test_a_table_with_a_column_for_each_entry(method):
    columns = ["Discount Break 1 (g)", "discount_price_1", "discount_break_2", "discount_price_2"]
    rows = [
        ([30, 0.097, 60_000, 0.09], offered([30_000, 60_000], [0.097, 0.09])),
        ([30, 0.097, None, None], offered([30_000], [0.097])),
        ([None, None, 60_000, 0.09], offered([60_000], [0.09])),
        ([None, 0.095, 90_000, None], offered([40_000, 90_000], [0.095, 0.094])),
        ([None] * 4, LINE),
    ]
    frame = pd.DataFrame(
        [cells for cells, _ in rows] + [[80, 0.097, 60_000, 0.09]], columns=columns
    )
    with pytest.warns(UserWarning, match="converted"):
        found = fillopt.solve_many(frame, method, base=offered())
    expected = [fillopt.solve(line, "analytic").total_cost for _, line in rows]
    assert found.total_cost[:-1].tolist() == pytest.approx(expected, rel=1e-9)
    assert "must rise" in found.message.iloc[-1]


def test_empty_cells_remove_only_the_tier_that_they_name():
    frame = pd.DataFrame({"discount_break_2": [None], "discount_price_2": [None]})
    for columns, line in ((frame, offered([40_000], [0.098])), (frame.iloc[:, 1:], offered())):
        found = fillopt.solve_many(columns, base=offered()).total_cost[0]
        assert found == pytest.approx(fillopt.solve(line).total_cost, rel=1e-9)


def test_a_percentage_off_is_never_read_as_a_price():
    with pytest.raises(fillopt.ScenarioError, match="not a percentage"):
        fillopt.solve_many(pd.DataFrame({"discount_price_2 (%)": [6]}), base=offered())
    frame = pd.DataFrame({"discount_price_2": ["6%", "0.09 EUR", "0.09"]})
    assert fillopt.solve_many(frame, base=offered()).status.tolist() == [
        "error",
        "error",
        "optimal",
    ]


def test_a_bare_entry_among_units_draws_a_warning_in_a_table_but_not_in_a_sweep():
    line = offered(["40 g", "70 g"])
    row = fillopt.solve_many(pd.DataFrame({"discount_break_1": [900]}), base=line)
    assert "900.0 has no unit" in row.warnings[0]
    assert fillopt.sweep(line, {"discount_break_1": ["30 g"]}, "minlp").warnings[0] == ""


def test_the_tornado_moves_each_entry_as_far_as_it_can_go():
    ax, cost = fillopt.plot_tornado(offered()), fillopt.solve(offered()).total_cost
    names = [label.get_text() for label in ax.get_yticklabels()]
    lower, higher = (
        {k: bar.get_width() for k, bar in zip(names, bars, strict=True)} for bars in ax.containers
    )
    for found, line in (
        (lower["discount break 2"], offered([40_000, 63_000])),
        (lower["discount price 2"], offered(prices=[0.098, 0.0846])),
        (higher["discount price 2"], offered(prices=[0.098, 0.098])),
    ):
        assert found == pytest.approx(fillopt.solve(line).total_cost - cost, abs=1e-4)
    assert " stops at +4.3% " in [text.get_text() for text in ax.texts]


@pytest.mark.slow
def test_the_study_against_brute_force(folder):
    study = runpy.run_path(str(EXAMPLES / "discount_study.py"))
    assert {text.get_text() for text in study["axes"][1, 0].texts} == {"tier 0", "tier 1", "tier 2"}
    means = np.linspace(2.2, 2.4, 4001)
    for row in study["silos"].iloc[[-3, -1]].itertuples():  # the best order sits on a break
        keys = study["line"].replace(max_order_quantity=row.max_order_quantity).to_dict()
        costs = [reference.cost(keys, means, (Q + 1e-6) / means, 1, 1).min() for Q in BREAKS]
        assert row.total_cost == pytest.approx(min(costs), rel=1e-8)
