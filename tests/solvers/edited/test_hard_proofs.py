"""Ordinary edits whose plain form hides the bound from ranges and relaxations."""

import edits
import numpy as np
import pyomo.environ as pyo
import pytest
import reference
from scipy.optimize import minimize_scalar
from scipy.special import ndtr

import fillopt
from fillopt.solvers.proof.general import Prover, Verdict

POLICIES = [(2, 1), *((1, m) for m in range(1, 8))]


def assert_proven(model, cost):
    solution = fillopt.solve_model(model)
    assert (solution.status, solution.total_cost) == ("optimal", pytest.approx(cost, rel=1e-8))
    assert solution.lower_bound <= cost * (1 + 1e-12)


@pytest.mark.parametrize(
    "fee",
    [
        lambda q, _: 0.002 * (30_000 - q + abs(30_000 - q)) / 2,
        lambda q, _: 0.002 * (30_000 + q - abs(30_000 - q)) / 2,
        lambda q, order: 40 * (30_000 - order + abs(order - 30_000)) / 2 / order,
    ],
    ids=["short runs", "a capped fee", "small orders"],
)
def test_max_and_min_written_with_abs(fee):
    model = fillopt.build_model(edits.SMALL)
    model.extra_cost.expr += fee(model.run_size, model.order_quantity)
    keys = reference.EXAMPLE | {"demand_rate": 4000}
    cost, _ = reference.brute_force(
        keys, (1.7, 3.0), POLICIES, lambda mean, q, n, m: fee(q, n * q * mean / m)
    )
    assert_proven(model, cost)


@pytest.mark.parametrize("by_ceil", [True, False])
def test_shifts_that_are_paid_for_whole(example, by_ceil):
    model = fillopt.build_model(example)
    if by_ceil:
        shifts = pyo.ceil(model.run_size / 9000)
    else:
        shifts = model.shifts = pyo.Var(domain=pyo.PositiveIntegers)
        model.room = pyo.Constraint(expr=model.run_size <= 9000 * shifts)
    model.extra_cost.expr += 150 * shifts * model.setup_rate
    costs = [
        reference.brute_force(
            reference.EXAMPLE | {"setup_cost": 500 + 150 * k, "limits": {"max_run_size": 9000 * k}},
            (2.0, 2.6),
            POLICIES,
        )[0]
        for k in range(1, 7)
    ]
    assert_proven(model, min(costs))


def test_a_free_speed_where_salvage_repays_most_of_a_reject():
    model = fillopt.build_model(edits.BUSY, free={"production_rate": (6e7, 1.5e8)})

    def without_stopping(z, c=0.3996):
        mean, p = 0.985 + 0.012 * z, ndtr(z)
        material = 9.7e7 * mean / p
        order = max(np.sqrt(2 * 150 * material / (0.25 * c)), 8e5)
        good_item = (0.03 + c * mean - 0.39 * (1 - p)) / p
        return 9.7e7 * good_item + 150 * material / order + 0.25 * c * order / 2

    assert_proven(model, minimize_scalar(without_stopping, bounds=(0.4, 4)).fun)


def test_a_cost_with_a_bound_is_not_suspected_of_having_none(monkeypatch):
    verdict = Verdict(3000.0, 'no bound was found as "count" grows without end')
    monkeypatch.setattr(Prover, "run", lambda *_: verdict)
    model = fillopt.build_model(edits.PAPER)
    model.rule = pyo.Constraint(expr=model.cycle_time <= 3)
    solution = fillopt.solve_model(model)
    assert (solution.status, solution.lower_bound) == ("feasible", 3000)
    assert "bounded" not in " ".join(solution.warnings)
