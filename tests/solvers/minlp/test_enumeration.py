import pytest

import fillopt
from fillopt.solvers.analytic import closed_form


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
