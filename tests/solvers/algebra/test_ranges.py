"""Narrowing and the removal of endless variables never lose a feasible point."""

import math

import numpy as np
import pytest

from fillopt.solvers.algebra.cancelling import DividedThrough, collected
from fillopt.solvers.algebra.graph import (
    Node,
    Substitution,
    Variable,
    call,
    evaluate,
    multiply,
    nodes_of,
    value_of,
)
from fillopt.solvers.algebra.intervals import ranges_of
from fillopt.solvers.algebra.narrowing import narrow
from fillopt.solvers.algebra.problem import Problem, Row
from fillopt.solvers.proof.maingo import Goal, run_maingo
from fillopt.solvers.proof.tails import with_floors, with_scaled_rows, without


def expression(rng, variables, depth=3):
    if depth == 0:
        return variables[rng.integers(len(variables))]
    a, b = (expression(rng, variables, rng.integers(depth)) for _ in "ab")
    weight = float(rng.choice([-1, 1]) * 10 ** rng.uniform(-1, 1))
    return [
        lambda: a + weight * b,
        lambda: a * b + weight,
        lambda: a / (b + weight),
        lambda: multiply([(float(rng.choice([-2, -1, 0.5, 1.5, 2, 3])), a + weight)]),
        lambda: call(str(rng.choice(["exp", "log", "normal_cdf", "atan", "sin"])), weight * a + b),
    ][rng.integers(5)]()


def problems(seed, count):
    """Random problems, each built around a point that meets its rows, some of them exactly."""
    rng = np.random.default_rng(seed)
    while count:
        x = Variable("x", (0.0, math.inf), logarithmic=True)
        k = Variable("k", (1.0, math.inf), integer=True, logarithmic=True)
        y = Variable("y", (-3.0, 4.0))
        point = {x: 10 ** rng.uniform(-1, 1), k: float(rng.integers(1, 50)), y: rng.uniform(-3, 4)}
        try:
            parts = [10 ** rng.uniform(-8, 8) * expression(rng, [x, k, y]) for _ in range(4)]
        except (ArithmeticError, ValueError):
            continue
        values = evaluate(Problem(parts[0], tuple(Row("", p) for p in parts)).nodes, point)
        if all(1e-9 < abs(v) < 1e12 for v in values.values()):
            rows = [Row("", p - value_of(p, values), rng.random() < 0.4) for p in parts[1:]]
            count -= 1
            yield Problem(parts[0], tuple(rows)), point, value_of(parts[0], values), [x, k]


def test_a_feasible_point_stays_in_the_box():
    for problem, point, cost, positive in problems(1, 600):
        cutoff = cost + 1e-6 * abs(cost)
        problem = with_scaled_rows(problem, tuple(positive), cutoff)
        ranges = narrow(problem, problem.box(), cutoff)
        for variable in problem.variables:
            low, high = ranges[variable]
            assert low - 1e-6 <= point[variable] <= high + 1e-6


def test_a_relaxed_tail_is_no_dearer_and_no_tighter():
    checked = 0
    for problem, point, cost, positive in problems(2, 400):
        ranges = narrow(problem, problem.box())
        relaxed = without(problem, [v for v in positive if v in problem.variables], ranges)
        if relaxed is not None:
            values = evaluate(relaxed.nodes, point)
            checked += isinstance(relaxed.objective, Node)
            assert not value_of(relaxed.objective, values) > cost + 1e-6 * abs(cost)
            size = 1 + max(abs(getattr(row.body, "constant", 0)) for row in problem.rows)
            assert not any(value_of(row.body, values) > 1e-6 * size for row in relaxed.rows)
    assert checked > 50


def test_like_terms_are_collected():
    new, rate = Variable("new"), Variable("rate")
    assert collected((new - 1800) * rate + 1800 * rate) is new * rate


def test_dividing_through_keeps_the_value_and_makes_the_range_exact():
    a, p = Variable("a", (1.0, 2.0)), Variable("p", (0.5, 1.0))
    cost = DividedThrough()((a + 100 * p) / p)
    assert ranges_of([cost], {})[cost] == pytest.approx((101, 104))
    for problem, point, value, (x, k) in problems(3, 200):
        cost = DividedThrough()((problem.objective + 3 * x) * (k / x + 1) * (k + x) / x)
        expected = (value + 3 * point[x]) * (point[k] / point[x] + 1) ** 2
        assert value_of(cost, evaluate(nodes_of([cost]), point)) == pytest.approx(expected)


def test_a_floor_in_a_variables_place_never_raises_the_cost():
    rng, lowered = np.random.default_rng(4), 0
    q, k = Variable("q", (0.0, math.inf), logarithmic=True), Variable("k", (0.0, math.inf))
    for _ in range(300):
        a, b, c, d = rng.normal(size=4).tolist()
        point = {q: rng.uniform(0.1, 9), k: rng.uniform(0, 9)}
        cost, body = a * k / q + b * k * k / q + k * (q - 3), c * k + d * q
        slack = rng.choice([0, 1.0])
        row = Row("", body - (c * point[k] + d * point[q] + slack), equality=not slack)
        floored = with_floors(Problem(cost, (row,)), [q, k]).objective
        values = evaluate(nodes_of([cost, floored]), point)
        assert values[floored] <= values[cost] + 1e-9
        lowered += values[floored] < values[cost] - 1e-9
    assert lowered > 20


def test_maingo_keeps_every_digit_of_a_constant():
    x = Variable("x", (1.0, 3.0))
    problem = Problem(123456789.123 * x + 493827156.492 / x + 0.1234567891, ())
    run = run_maingo(
        problem, narrow(problem, problem.box()), Goal(math.inf, -math.inf, 1e-3, 5e8, 9000)
    )
    assert run.bound == pytest.approx(493827156.6154568, rel=2e-9)


@pytest.mark.parametrize(
    "small",
    [
        lambda x: call("normal_cdf", -x),
        lambda x: call("exp", -x),
        lambda x: multiply([(-200, x)]),
        lambda x: 1 / call("exp", x),
        lambda x: call("exp", -x / 2) * call("normal_cdf", -x / 30),
    ],
)
def test_underflow_and_overflow_lose_no_point(small):
    x = Variable("x", (1000.0, 2000.0))
    problem = Problem(x + small(x), (Row("", small(x) - 0.5),))
    assert narrow(problem, problem.box())[x] == (1000, 2000)


def test_an_equality_survives_the_removal_of_a_variable_with_next_to_no_range():
    for start in np.linspace(6, 7, 200).tolist():
        z, steps = Variable("z", (start - 3e-13, start + 3e-13)), Variable("steps", (250, 250))
        problem = Problem(z + steps, (Row("", 1.2 * z - steps + (250 - 1.2 * start), True),))
        relaxed = without(problem, [z], narrow(problem, problem.box()))
        assert narrow(relaxed.mapped(Substitution({steps: 250.0})), {}) is not None
