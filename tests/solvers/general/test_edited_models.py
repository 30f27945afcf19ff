import numpy as np
import pyomo.environ as pyo
import pytest
from reference import EXAMPLE, FEASIBLE, brute_force, case_keys, case_name, cost
from scipy.optimize import minimize_scalar
from scipy.stats import norm

import fillopt
from fillopt.scenarios.random_scenarios import random_scenarios

OTHER = fillopt.build_model(fillopt.example())
POLICIES = [(3, 1), (2, 1), *((1, m) for m in range(1, 7))]


def add_by_hand(model, limits):
    """The limits as a user might write them, in forms that fillopt does not recognise."""
    m = model
    rules = {
        "min_mean": lambda v: 2 * m.mean >= 2 * v,
        "max_mean": lambda v: 2 * m.mean <= 2 * v,
        "min_conforming_rate": lambda v: 1 - m.conforming_rate <= 1 - v,
        "min_run_size": lambda v: m.run_size / v >= 1,
        "max_run_size": lambda v: m.run_size - v <= 0,
        "min_order_quantity": lambda v: (
            m.runs_per_order * m.run_size * m.mean >= v * m.orders_per_run
        ),
        "max_order_quantity": lambda v: m.order_quantity / 1000 <= v / 1000,
        "max_finished_stock": lambda v: (
            m.run_size * (m.conforming_rate - m.demand_rate / m.production_rate) <= v
        ),
    }
    m.own = pyo.ConstraintList()
    for key, value in limits.items():
        if key in rules:
            m.own.add(rules[key](value))
    if limits.keys() - rules.keys():
        busy = m.demand_rate / m.yield_rate + limits.get("setup_time", 0) / m.cycle_time
        m.own.add(busy <= limits.get("max_utilization", 1))


@pytest.mark.parametrize("case", FEASIBLE, ids=case_name)
def test_a_limit_written_by_hand_costs_the_same(case):
    scenario = fillopt.Scenario(**case["scenario"])
    model = fillopt.build_model(scenario.replace(limits=None))
    add_by_hand(model, scenario.limits.given())
    solution = fillopt.solve_model(model)
    assert solution.total_cost == pytest.approx(case["expected"]["total_cost"], rel=1e-8)
    assert solution.regime == case["expected"]["regime"]
    assert pyo.value(model.total_cost) == pytest.approx(solution.total_cost, rel=1e-6)


def test_random_limits_written_by_hand_cost_the_same():
    for scenario in random_scenarios(25, seed=21, extended_share=1):
        model = fillopt.build_model(scenario.replace(limits=None))
        add_by_hand(model, scenario.limits.given())
        try:
            plan = fillopt.solve(scenario, "analytic")
        except fillopt.InfeasibleError:
            with pytest.raises(fillopt.InfeasibleError):
                fillopt.solve_model(model)
        else:
            # Written by hand, a setup's time binds every finite run, and needs τD in stock.
            setup_time = 0.0 if plan.policy else scenario.limits.setup_time or 0.0
            holding = scenario.holding_rate * plan.costs["production"] * setup_time / 2
            expected = plan.total_cost + holding
            assert fillopt.solve_model(model).total_cost == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("edit", "limits"),
    [
        (
            lambda m: m.add_component("c", pyo.Constraint(expr=m.run_size <= 15000)),
            {"max_run_size": 15000},
        ),
        (
            lambda m: m.add_component("c", pyo.Constraint(expr=m.run_size <= 1e12)),
            {"max_run_size": 1e12},
        ),
        (
            lambda m: m.add_component("c", pyo.Constraint(expr=m.order_quantity <= 2e4)),
            {"max_order_quantity": 2e4},
        ),
        (lambda m: m.add_component("c", pyo.Constraint(expr=m.mean >= 30)), {"min_mean": 30}),
        (lambda m: m.mean.setub(2.0), {"max_mean": 2.0}),
        (lambda m: m.mean.fix(2.4), {"min_mean": 2.4, "max_mean": 2.4}),
        (lambda m: m.run_size.fix(2e4), {"min_run_size": 2e4, "max_run_size": 2e4}),
    ],
)
def test_edits_that_amount_to_limits_keep_the_proof(example, edit, limits):
    model = fillopt.build_model(example)
    edit(model)
    solution, expected = fillopt.solve_model(model), fillopt.solve(example.replace(**limits))
    assert (solution.status, solution.regime) == ("optimal", expected.regime)
    assert solution.total_cost == pytest.approx(expected.total_cost, rel=1e-8)


@pytest.mark.parametrize(("key", "order"), [("min", 22000), ("max", 21000), ("min", 100)])
def test_a_limit_on_the_order_that_is_multiplied_out_allows_continuous(example, key, order):
    model = fillopt.build_model(example)
    ordered = model.runs_per_order * model.run_size * model.mean - order * model.orders_per_run
    model.own = pyo.Constraint(expr=ordered >= 0 if key == "min" else ordered <= 0)
    solution = fillopt.solve_model(model)
    expected = fillopt.solve(example.replace(**{f"{key}_order_quantity": order}), "analytic")
    assert solution.regime == expected.regime == "continuous"
    assert solution.total_cost == pytest.approx(expected.total_cost, rel=1e-9)


def test_shelf_life_then_edit_and_solve_again(example):
    model = fillopt.build_model(example)
    model.shelf_life = pyo.Constraint(expr=model.cycle_time <= 3)
    before = [component.name for component in model.component_objects()]
    solution = fillopt.solve_model(model)

    means = np.linspace(2, 2.5, 50_001)  # every best run is longer than 3, so q is on the limit
    on_limit = {
        policy: cost(EXAMPLE, means, 15000 / norm.cdf(means, 1.6, 0.7), *policy).min()
        for policy in POLICIES
    }
    assert solution.total_cost == pytest.approx(min(on_limit.values()), rel=1e-9)
    assert (solution.status, solution.binding) == ("optimal", ["shelf_life"])
    assert pyo.value(model.cycle_time) == pytest.approx(3, rel=1e-9)
    assert not any(var.fixed for var in model.component_data_objects(pyo.Var))
    assert before == [component.name for component in model.component_objects()]

    model.shelf_life.deactivate()
    assert fillopt.solve_model(model).regime == "continuous"
    model.demand_rate = 4500
    assert fillopt.solve_model(model).total_cost == pytest.approx(3112.4227256553, rel=1e-10)


@pytest.mark.parametrize(
    "extra",
    [
        lambda mean, q, n, m: -300 * mean,
        lambda mean, q, n, m: 0.01 * q,
        lambda mean, q, n, m: 60 * m,
        lambda mean, q, n, m: 900 * (mean - 2.6) ** 2 + 2000 / n,
    ],
)
def test_cost_terms_against_brute_force(example, extra):
    model = fillopt.build_model(example)
    model.extra_cost.expr += extra(
        model.mean, model.run_size, model.runs_per_order, model.orders_per_run
    )
    solution = fillopt.solve_model(model)
    expected = brute_force(EXAMPLE, (1.9, 4), [*POLICIES, *((n, 1) for n in range(4, 25))], extra)
    assert solution.total_cost == pytest.approx(expected[0], rel=1e-8)
    assert sum(solution.costs.values()) == pytest.approx(solution.total_cost)
    assert (solution.status, solution.policy) == ("optimal", expected[1])
    assert solution.lower_bound <= expected[0]


def test_a_cost_on_the_mean_applies_to_continuous_production(example):
    model = fillopt.build_model(example)
    model.extra_cost.expr += 40 * model.mean
    solution = fillopt.solve_model(model)
    assert solution.regime == "continuous"
    assert solution.total_cost == pytest.approx(3399.4947361 + 40 * 1.9015091095, rel=1e-9)


@pytest.mark.parametrize(
    ("edit", "policy"),
    [
        (lambda m: m.orders_per_run.setub(2), (1, 2)),
        (lambda m: m.orders_per_run.fix(10), (1, 10)),
        (lambda m: m.add_component("c", pyo.Constraint(expr=m.runs_per_order >= 3)), (3, 1)),
        (lambda m: m.add_component("c", pyo.Constraint(expr=2 * m.orders_per_run == 14)), (1, 7)),
        (lambda m: m.add_component("c", pyo.Constraint(expr=m.orders_per_run**2 <= 7)), (1, 2)),
    ],
)
def test_constraints_on_the_integers(example, edit, policy):
    scenario = example.replace(D=4500)
    model = fillopt.build_model(scenario)
    edit(model)
    solution = fillopt.solve_model(model)
    assert solution.policy == policy
    assert solution.total_cost == pytest.approx(
        brute_force(scenario.to_dict(), (1.6, 3), [policy])[0], rel=1e-8
    )


def test_paying_to_reduce_sigma(example):
    model = fillopt.build_model(example, sigma_bounds=(0.1, 0.7))
    model.extra_cost.expr += 500 * pyo.log(0.7 / model.sigma)
    solution = fillopt.solve_model(model)

    def total(sigma):
        return fillopt.solve(example.replace(sigma=sigma), "analytic").total_cost + 500 * np.log(
            0.7 / sigma
        )

    expected = minimize_scalar(total, bounds=(0.1, 0.6), options={"xatol": 1e-8})
    assert solution.total_cost == pytest.approx(expected.fun, rel=1e-8)
    assert solution.variables["sigma"] == model.sigma.value == pytest.approx(expected.x, rel=1e-4)


def test_a_continuous_variable_in_a_block(example, pounce):
    """Renting silo space at 0.01 a unit is the same as a cost on the order quantity."""
    scenario = example.replace(D=4000)
    model = fillopt.build_model(scenario)
    model.add_component("my silo", silo := pyo.Block())
    silo.size = pyo.Var(domain=pyo.NonNegativeReals)
    silo.fits = pyo.Constraint(expr=model.order_quantity <= silo.size)
    model.extra_cost.expr += 0.01 * silo.size
    expected = brute_force(
        scenario.to_dict(), (1.6, 3), POLICIES, lambda mu, q, n, m: 0.01 * n * q * mu / m
    )
    for ipopt in (None, pounce):
        solution = fillopt.solve_model(model, ipopt=ipopt)
        assert solution.total_cost == pytest.approx(expected[0], rel=1e-8)
        assert silo.size.value == pytest.approx(solution.order_quantity, rel=1e-7)


@pytest.mark.parametrize(("rent", "silos"), [(60, 2), (500, 0)])
def test_added_integers(example, rent, silos):
    model = fillopt.build_model(example)
    model.silos = pyo.Var(domain=pyo.Integers, bounds=(0, 3))
    model.room = pyo.Constraint(expr=model.order_quantity <= 3000 * (1 + model.silos))
    model.extra_cost.expr += rent * model.silos
    costs = [
        fillopt.solve(example.replace(max_order_quantity=3000 * (1 + k))).total_cost + rent * k
        for k in range(4)
    ]
    assert fillopt.solve_model(model).total_cost == pytest.approx(min(costs), rel=1e-8)
    assert model.silos.value == silos == np.argmin(costs)


def test_editing_a_price_list_or_dropping_a_limit():
    scenario = fillopt.Scenario(**case_keys("all-units with a silo below the last break"))
    model = fillopt.build_model(scenario)
    model.limits["max_order_quantity"].deactivate()
    model.material_price = 0.11
    expected = fillopt.solve(scenario.replace(limits=None, c=0.11))
    assert fillopt.solve_model(model).total_cost == pytest.approx(expected.total_cost, rel=1e-9)
    model.in_tier[0].fix(1)
    assert fillopt.solve_model(model).unit_price == 0.11


@pytest.mark.parametrize(
    ("edit", "text"),
    [
        (lambda m: m.extra_cost.set_value(m.f(m.mean)), "ExternalFunction f"),
        (lambda m: m.extra_cost.set_value(m.crossed), 'bounds of "crossed"'),
        (lambda m: m.extra_cost.set_value(m.odd), 'domain of "odd"'),
        (lambda m: m.extra_cost.set_value(pyo.log(m.none)), "the objective is undefined"),
        (lambda m: m.extra_cost.set_value(m.mean / m.none), "the objective is undefined"),
        (lambda m: m.extra_cost.set_value(m.mean * float("nan")), "not a finite number"),
        (lambda m: m.extra_cost.set_value(OTHER.mean), '"mean", in the objective, is not part'),
        (lambda m: m.extra_cost.set_value(OTHER.sigma), '"sigma", in the objective, is not part'),
        (lambda m: setattr(m, "mean", pyo.Var()), '"mean" is part of the model and has been repl'),
        (lambda m: m.extra_cost.set_value(pyo.Expr_if(m.x >= 1, pyo.log(m.x), 0)), "a branch"),
        (lambda m: m.meets_demand.deactivate(), '"meets_demand" defines the model'),
        (lambda m: m.total_cost.set_sense(pyo.maximize), "minimised"),
        (lambda m: m.sigma.set_value(-1), "sigma must be at least 0"),
    ],
)
def test_what_cannot_be_solved_is_refused_by_name(example, edit, text):
    model = fillopt.build_model(example)
    model.f = pyo.ExternalFunction(lambda x: x)
    model.x = pyo.Var(bounds=(0, 5))
    model.crossed = pyo.Var(bounds=(3, 2))
    model.odd = pyo.Var(domain=pyo.RangeSet(1, 9, 2))
    model.none = pyo.Param(initialize=0, mutable=True)
    edit(model)
    with pytest.raises(fillopt.ScenarioError, match=text):
        fillopt.solve_model(model)


def test_an_impossible_edit_leaves_the_model_as_it_was(example):
    model = fillopt.build_model(example)
    model.impossible = pyo.Constraint(expr=model.mean**2 <= 3)
    start = model.mean.value
    with pytest.raises(fillopt.InfeasibleError, match="impossible"):
        fillopt.solve_model(model)
    assert model.mean.value == start


@pytest.mark.parametrize(
    ("name", "domain"),
    [
        ("mean", pyo.PositiveIntegers),
        ("run_size", pyo.PositiveIntegers),
        ("orders_per_run", pyo.RangeSet(1, 9, 2)),
        ("runs_per_order", pyo.PositiveReals),
    ],
)
def test_a_changed_domain_is_not_ignored(example, name, domain):
    model = fillopt.build_model(example)
    model.component(name).domain = domain
    with pytest.raises(fillopt.ScenarioError, match=f'domain of "{name}"'):
        fillopt.solve_model(model)


def test_edits_that_cannot_be_honoured_are_named(example):
    model = fillopt.build_model(example.replace(max_finished_stock=0))
    model.max_finished_stock = 5000
    with pytest.raises(fillopt.ScenarioError, match="max_finished_stock cannot be changed"):
        fillopt.solve_model(model)

    model = fillopt.build_model(example)
    model.cap = pyo.Param(mutable=True)
    model.capped = pyo.Constraint(expr=model.mean <= model.cap)
    with pytest.raises(fillopt.ScenarioError, match='"cap", in "capped", has no value'):
        fillopt.solve_model(model)

    discount = {"kind": "all-units", "breaks": [40_000], "prices": [0.09]}
    model = fillopt.build_model(example.replace(discount=discount))
    model.in_tier.fix(1)
    with pytest.raises(fillopt.InfeasibleError, match="one price tier"):
        fillopt.solve_model(model)


@pytest.mark.parametrize("cap", [200, 1000])
def test_a_cap_on_m_still_finds_the_valley_at_the_lowest_target(example, cap):
    model = fillopt.build_model(example)
    model.few_orders = pyo.Constraint(expr=model.orders_per_run + model.runs_per_order <= cap + 1)
    solution = fillopt.solve_model(model)
    lowest = 1.6 + 0.7 * norm.ppf(2 / 3) + 1e-14
    expected = cost(EXAMPLE, lowest, cap * np.linspace(11_000, 12_000, 2001), 1, cap).min()
    assert (solution.orders_per_run, solution.total_cost) == (cap, pytest.approx(expected))


def test_a_term_added_to_the_objective_keeps_continuous_production(example):
    model = fillopt.build_model(example)
    model.total_cost.expr += 40 * model.mean
    solution = fillopt.solve_model(model)
    assert solution.regime == "continuous"
    assert solution.total_cost == pytest.approx(3399.4947 + 40 * 1.90151)


def test_an_unbounded_cost_draws_a_warning(example):
    model = fillopt.build_model(example)
    model.extra_cost.expr -= 2000 * model.mean
    solution = fillopt.solve_model(model)
    assert (solution.status, "bounded" in solution.warnings[-1]) == ("feasible", True)


def test_a_fixed_variable_binds_and_a_deleted_part_is_named(example):
    model = fillopt.build_model(example)
    model.mean.fix(2.5)
    assert fillopt.solve_model(model).binding == ["mean_fixed"]
    model.del_component("extra_cost")
    with pytest.raises(fillopt.ScenarioError, match='"extra_cost" is part of the model'):
        fillopt.solve_model(model)


def test_a_fixed_target_a_hair_inside_a_constraint(example):
    model = fillopt.build_model(example)
    model.floor = pyo.Constraint(expr=model.mean >= 2.5)
    model.mean.fix(2.5 + 5e-12)
    best = fillopt.evaluate(example, 2.5).total_cost
    assert fillopt.solve_model(model).total_cost == pytest.approx(best, rel=1e-9)


@pytest.mark.parametrize("with_a_row", [False, True])
def test_an_attribute_that_has_no_effect_is_named(example, with_a_row):
    model = fillopt.build_model(example.replace(demand_rate=4000))
    model.max_mean, model.S, model.mine, model.cap = 2.0, 5, 3, model.mean <= 2
    if with_a_row:
        model.row = pyo.Constraint(expr=model.cap)
    named = [warning.split('"')[1] for warning in fillopt.solve_model(model).warnings]
    assert named == ["max_mean", "S", "cap"][: 2 if with_a_row else 3]
