import math
import re

import pytest

import fillopt
from fillopt.scenarios.random_scenarios import random_scenarios
from fillopt.solvers.analytic import closed_form
from fillopt.studies import checks


def test_the_worked_example_as_in_section_4(run):
    solution = run("solve", "line.toml", "--json").data
    assert solution["brackets"]["orders_per_run"] == pytest.approx([1.93, 3.65], abs=0.005)
    assert [row["orders_per_run"] for row in solution["subproblems"]] == [None, 1, 2, 3]
    assert "Result 4 gives 1.93 ≤ m ≤ 3.65" in run("solve", "line.toml").out


def test_every_policy_in_the_brackets_goes_to_ipopt(example):
    solution = fillopt.solve(example.replace(D=1500, S=20, K=2000))
    low, high = fillopt.bounds_on_n(solution.scenario, solution.mean)
    tried = {row.runs_per_order for row in solution.subproblems if row.total_cost}
    assert tried >= {n for n in range(1, 100) if low <= n <= high}
    assert solution.brackets.candidates == solution.brackets.solved == len(tried) > 10


def test_past_200_candidates_the_output_says_what_was_ruled_out(run):
    settings = ["--set", "D=1500", "--set", "S=0.01", "--set", "K=2000"]
    solution = run("solve", "line.toml", *settings, "--json").data
    assert solution["status"] == "optimal"
    assert solution["brackets"]["candidates"] > 200 > solution["brackets"]["solved"]
    assert "the bound ruled out all but" in run("solve", "line.toml", *settings).out


def test_nonsense_brackets_spoil_the_answer_and_fail_validation(example, run, monkeypatch):
    monkeypatch.setattr(closed_form, "_bracket", lambda *_: (7.0, 9.0))
    solution = fillopt.solve(example.replace(D=4000))
    assert (solution.status, solution.cross_check.agrees) == ("feasible", False)
    assert run("validate", "--random", 5, "--kind", "base").code == 1


def test_the_trace_of_the_worked_example(run, example):
    solution = run("solve", "line.toml", "--trace", "--json").data
    continuous, batch, local = stages = solution["trace"]["stages"]
    assert [row for stage in stages for row in stage["subproblems"]] == solution["subproblems"]
    assert continuous["lower_bound"] == pytest.approx(3399.4947, abs=1e-4)
    assert batch["narrowing"][0]["left"] == [pytest.approx(1.90151, abs=1e-5), None]
    assert (batch["narrowing"][-1]["left"], batch["brackets"]) == (None, None)
    assert local["narrowing"][-1]["left"] == pytest.approx([2.23376] * 2, abs=1e-3)
    for row in local["subproblems"]:
        by_result_3 = fillopt.run_size_for_m(example, row["mean"], row["orders_per_run"])
        assert row["run_size"] == pytest.approx(by_result_3, rel=1e-6)
    assert min(row["iterations"] for row in local["subproblems"]) >= 2
    said = run("solve", "line.toml", "--trace").out
    assert (
        said.index("Splits") < said.index("1.93 ≤ m ≤ 3.65") < said.index("m = 3 2.23376 29,892.9")
    )


def test_a_trace_never_loses_the_optimum_and_changes_nothing():
    for scenario in random_scenarios(40, seed=2, extended_share=0.5):
        try:
            best = fillopt.solve(scenario, "analytic")
        except fillopt.InfeasibleError:
            continue
        traced = fillopt.solve(scenario, trace=True)
        assert traced.to_dict() | {"trace": None} == fillopt.solve(scenario).to_dict()
        for state in traced.trace.stages[1].narrowing if best.policy else ():
            (low, high), near = state.left, 1e-3 * scenario.sigma
            assert state.lower_bound <= best.total_cost
            assert low - near <= best.mean <= (high or math.inf) + near


@pytest.mark.parametrize(
    ("setting", "reason"),
    [
        ("max_order_quantity=9000", "do not hold with max_order_quantity, so the lower bound"),
        ("order_multiple=5000", "do not hold with order_multiple, so the lower bound"),
        ("drift_rate=-0.001", "do not hold with drift_rate, so the general prover"),
        ("D=7000", "No batch plan can beat continuous production"),
    ],
)
@pytest.mark.parametrize("more", [[], ["--trace"]])
def test_one_line_says_why_there_are_no_brackets(run, setting, reason, more):
    said = run("solve", "line.toml", "--set", setting, *more).out
    assert reason in said and "Result 2 gives" not in said


def test_validate_sets_the_three_methods_side_by_side(run):
    costs = [
        one["plan"]["total_cost"] for one in run("validate", "line.toml", "--json").data["plans"]
    ]
    assert costs == pytest.approx([3399.4947, 3399.4947, 3402.9939], abs=1e-4)
    assert "Orders per run m continuous continuous 3 " in run("validate", "line.toml").out


def test_validate_counts_a_scenario_once_however_many_checks_it_fails(run, monkeypatch):
    monkeypatch.setattr(checks, "continuous_problem", lambda solution: "one fault")
    monkeypatch.setattr(
        checks, "array_problems", lambda found: [(x, 0, "another") for x in found * 2]
    )
    done = run("validate", "--random", 3, "--kind", "base")
    assert done.code == 1 and "3 scenarios" in done.out and "DISAGREE on 3 " in done.out


def test_a_printed_bracket_holds_just_the_policies_that_were_solved(run):
    words = "solve", "line.toml", "--set", "K=1e-6", "--set", "D=3000"
    low, high = re.search(r"gives (\S+) ≤ m ≤ (\S+)\.", run(*words).out).groups()
    low, high = (float(end.replace(",", "")) for end in (low, high))
    solved = {row["orders_per_run"] for row in run(*words, "--json").data["subproblems"]}
    assert solved - {None, 1} == set(range(math.ceil(low), math.floor(high) + 1))
