import subprocess
import sys

import pytest

import fillopt
from fillopt.reports.formats import number, percent
from fillopt.reports.settings import settings
from fillopt.scenarios.random_scenarios import random_scenarios


def read(text):
    return float(text.replace(",", ""))


def test_numbers():
    assert [number(x) for x in (0, 1234567.8, 0.000123456789, 2.5e-9, 100.0)] == [
        "0",
        "1,234,568",
        "0.000123457",
        "2.5e-9",
        "100",
    ]
    assert [percent(x) for x in (2 / 3, 0.99925, 0.9999996, 1.0)] == [
        "66.7%",
        "99.925%",
        "99.99996%",
        "100%",
    ]


def test_an_order_on_a_break_is_not_rounded_below_it(example):
    scenario = example.replace(
        discount={"kind": "all-units", "breaks": [40000.4], "prices": [0.09]}
    )
    assert settings(scenario, fillopt.solve(scenario)).order == "40,001"


def test_the_settings_on_screen_keep_the_plans_tier_and_limits():
    checked = 0
    for scenario in random_scenarios(150, seed=14, extended_share=1):
        try:
            plan = fillopt.solve(scenario, "analytic")
        except fillopt.InfeasibleError:
            continue
        if plan.policy:
            shown = settings(scenario, plan)
            again = fillopt.evaluate(scenario, read(shown.mean), read(shown.run_size), *plan.policy)
            assert (again.price_tier, again.violations) == (plan.price_tier, [])
            assert again.total_cost == pytest.approx(plan.total_cost, rel=1e-5)
            checked += 1
    assert checked > 90


@pytest.fixture
def jam(folder):
    path = folder / "jam.toml"
    path.write_bytes(
        subprocess.check_output([sys.executable, "-m", "fillopt", "example", "--plant"])
    )
    return path


def test_a_sweep_speaks_in_the_floors_units(run, jam):
    shown = run("sweep", jam, "--vary", "setup_time=30 min,90 min").out
    assert "hours g items t EUR per year" in shown
    assert "─ 0.5 500 230,000 115 " in shown
    shown = run("sweep", jam, "--vary", "r=200 /min,250 /min").out
    assert "items per hour g" in shown
    assert "─ 12,000 500 " in shown


def test_a_label_in_millilitres_is_named_as_it_is_printed(run, jam):
    changes = "--set", "units_density=1.3 g/ml", "--set", "label_quantity=385 ml"
    assert "Label 385 ml (500.5 g), EU rules" in run("solve", jam, *changes).out
