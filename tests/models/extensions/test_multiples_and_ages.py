import json
from pathlib import Path
from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest
from plant_reference import JAM, POLICIES, cases, cost
from reference import case_name

import fillopt

LINE = fillopt.Scenario(**JAM)


@pytest.mark.parametrize("case", cases("whole", "age"), ids=case_name)
def test_known_optima(case):
    solution, expected = fillopt.solve(fillopt.Scenario(**case["scenario"])), case["expected"]
    assert (solution.status, solution.violations) == ("optimal", [])
    assert solution.total_cost == pytest.approx(expected["total_cost"], rel=1e-8)
    numbers = {key: value for key, value in expected.items() if isinstance(value, int | float)}
    assert solution.regime == expected["regime"]
    assert {key: solution[key] for key in numbers} == pytest.approx(numbers, rel=1e-5)


@pytest.mark.parametrize("seed", range(12))
def test_any_combination_against_trying_every_whole_plan(seed):
    rng = np.random.default_rng(seed)
    offered = {
        "max_material_age": rng.uniform(0.002, 0.05),
        "max_finished_age": rng.uniform(0.005, 0.03),
        "max_order_quantity": rng.uniform(3e7, 2e8),
        "max_finished_stock": rng.uniform(5e4, 3e5),
    }
    limits = {key: value for key, value in offered.items() if rng.random() < 0.5}
    step, size = rng.choice([0.5, 2.0]), rng.uniform(2e6, 2e7)
    limits |= {"mean_step": step} | (
        {"order_multiple": size} if seed % 2 else {"run_multiple": size / 500}
    )
    kind = ("all-units", "incremental")[seed % 3 % 2]
    keys = JAM | {
        "sigma": rng.uniform(2, 9),
        "order_cost": rng.choice([120, 2000]),
        "discount": {"kind": kind, "breaks": [rng.uniform(5e7, 3e8)], "prices": [0.001795]},
        "limits": limits,
    }
    means, counts = np.meshgrid(500 + step * np.arange(30), np.arange(1, 400))
    least = min(
        cost(keys, means, counts * size * (m / (n * means) if seed % 2 else 1 / 500), n, m).min()
        for n, m in POLICIES
    )
    solution = fillopt.solve(fillopt.Scenario(**keys))
    assert (solution.status, solution.total_cost) == ("optimal", pytest.approx(least, rel=1e-9))


def test_with_both_multiples_the_order_is_exact_and_the_run_is_shown_rounded(run):
    settings = ["--set", "order_multiple=4900", "--set", "run_multiple=4000", "--set", "D=4000"]
    out = run("solve", "line.toml", *settings).out
    assert "Order 19,600 mg (4 × 4,900 mg)" in out
    assert "Fill 16,000 items (4 × 4,000)" in out
    assert "the orders are for a run of 17," in out


def test_the_closed_forms_refuse_by_name_and_tables_choose_for_each_row():
    with pytest.raises(fillopt.ScenarioError, match="does not cover order_multiple"):
        fillopt.solve(LINE.replace(order_multiple=1e6), "analytic")
    frame = pd.DataFrame({"order_multiple": [None, "1 t"]})
    assert fillopt.solve_many(frame, base=LINE).method.tolist() == ["analytic", "minlp"]
    assert fillopt.solve_many(frame, "analytic", base=LINE).status.tolist() == ["optimal", "error"]
    swept = fillopt.sweep(LINE, {"order_multiple": ["1 t", "50 t"]})
    assert swept.order_quantity.tolist() == [115e6, 100e6]


def test_evaluate_takes_an_order_and_names_what_it_breaks():
    line = LINE.replace(order_multiple="1 t", max_finished_age="3 days")
    plan = fillopt.evaluate(line, 500, run_size=231_000, order_quantity=57.75e6)
    assert (plan.policy, plan.violations) == ((1, 2), ["order_multiple", "max_finished_age"])
    assert plan.total_cost == pytest.approx(float(cost(JAM, 500, 231_000, 1, 2)), rel=1e-12)
    assert fillopt.evaluate(line, 500, order_quantity=20e6).violations == []
    with pytest.raises(fillopt.ScenarioError, match="does not fit a run"):
        fillopt.evaluate(line, 500, run_size=200_000, order_quantity=115e6)


def test_a_tote_larger_than_the_silo():
    with pytest.raises(fillopt.InfeasibleError) as caught:
        fillopt.solve(LINE.replace(order_multiple=5e6, max_order_quantity=4e6, max_run_size=1e6))
    assert caught.value.conflict == {"order_multiple": 5e6, "max_order_quantity": 4e6}


@pytest.mark.parametrize("changes", [{"sigma": 0.5}, {"sigma": 1e-4}, {"lower_limit": 100}])
def test_a_share_too_small_for_a_float_does_not_make_a_line_infeasible(changes):
    solution = fillopt.solve(LINE.replace(order_multiple=1e6, **changes))
    orders = 1e6 * np.arange(1, 1000)
    least = min(cost(JAM | changes, 500, orders * m / n / 500, n, m).min() for n, m in POLICIES)
    assert (solution.status, solution.total_cost) == ("optimal", pytest.approx(least, rel=1e-10))


@pytest.mark.parametrize(
    ("mean", "run_size", "policy", "broken"),
    [(503, 1e5, (1, 1), ["order_multiple"]), (500, 115_000, (2, 1), []), (500, 23e4, (1, 1), [])],
)
def test_a_given_run_gets_no_vast_order_just_to_make_it_whole(mean, run_size, policy, broken):
    plan = fillopt.evaluate(LINE.replace(order_multiple=1e6), mean, run_size)
    assert (plan.policy, plan.violations) == (policy, broken)
    assert plan.total_cost == pytest.approx(cost(JAM, mean, run_size, *policy), rel=1e-12)


def test_a_run_is_not_shown_rounded_past_a_limit_or_when_it_is_the_users(run):
    Path("jam.json").write_text(json.dumps(JAM))
    both = ["jam.json", "--set", "order_multiple=1e6", "--set", "run_multiple=96000"]
    assert "192,000 items (2 × 96,000) per run: a run of 35 hours" in run("solve", *both).out
    assert "Fill 60,000 items per" in run("solve", *both, "--set", "max_run_size=60000").out
    assert "Fill 60,000 items" in run("evaluate", *both, "--mean=500", "--run-size=60000").out


def test_overfilling_to_use_up_a_delivery_draws_a_warning():
    solution = fillopt.solve(LINE.replace(order_multiple="25 t", max_material_age="6 h"))
    assert (solution.mean > 700, "set max_mean" in " ".join(solution.warnings)) == (True, True)


def test_a_delivery_that_feeds_three_runs_waits_two_cycles_and_a_run(example):
    good = 1 - NormalDist(2.3, 0.7).cdf(1.6)
    age = 2 * 9000 * good / 5000 + 9000 / 7500
    for limit, broken in ((1.01 * age, []), (0.99 * age, ["max_material_age"])):
        line = example.replace(max_material_age=limit)
        plan = fillopt.evaluate(line, 2.3, run_size=9000, runs_per_order=3)
        assert (plan.details["ages"]["material_age"], plan.violations) == (
            pytest.approx(age),
            broken,
        )
