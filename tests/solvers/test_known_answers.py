import pytest
from reference import FEASIBLE, INFEASIBLE, brute_force, case_keys, case_name

import fillopt
from fillopt.models.pricing.fill import continuous_mean

ROUTES = pytest.mark.parametrize("method", ["minlp", "analytic"])


@ROUTES
@pytest.mark.parametrize("case", FEASIBLE, ids=case_name)
def test_cases(case, method):
    solution = fillopt.solve(fillopt.Scenario(**case["scenario"]), method)
    expected = case["expected"]
    assert solution.status == "optimal"
    assert solution.total_cost == pytest.approx(expected["total_cost"], rel=1e-9)
    for key, value in expected.items():
        assert solution[key] == (pytest.approx(value, rel=1e-5) if type(value) is float else value)
    assert 1 - 1e-6 <= solution.lower_bound / expected["total_cost"] <= 1
    assert method == "analytic" or solution.cross_check.agrees


@ROUTES
@pytest.mark.parametrize("case", INFEASIBLE, ids=case_name)
def test_infeasible_cases(case, method):
    with pytest.raises(fillopt.InfeasibleError, match="demand"):
        fillopt.solve(fillopt.Scenario(**case["scenario"]), method)


@ROUTES
def test_worked_example(example, method):
    solution = fillopt.solve(example, method)
    assert (solution.regime, round(solution.total_cost, 4)) == ("continuous", 3399.4947)
    batch = solution.best_batch
    assert (batch.orders_per_run, round(batch.mean, 5), round(batch.total_cost, 4)) == (
        3,
        2.23376,
        3402.9939,
    )
    assert "no slack" in solution.warnings[0]


def test_method_paper_stops_at_the_printed_local_optimum(example):
    solution = fillopt.solve(example, "paper")
    assert (solution.status, solution.lower_bound) == ("feasible", None)
    assert (round(solution.mean, 5), round(solution.total_cost, 4)) == (2.23376, 3402.9939)


def test_method_paper_keeps_its_published_range_and_scope(example):
    scenario = fillopt.Scenario(**case_keys("mean above L + 4 sigma"))
    top = scenario.lower_limit + 4 * scenario.sigma
    assert fillopt.solve(scenario, "paper").mean <= top < fillopt.solve(scenario).mean
    with pytest.raises(fillopt.ScenarioError, match="max_run_size"):
        fillopt.solve(example.replace(max_run_size=1e4), "paper")
    with pytest.raises(fillopt.SolverError, match="published search ends"):
        fillopt.solve(example.replace(D=7499.99), "paper")


@pytest.mark.parametrize(
    ("m", "q", "cost"), [(1, 18762, 3449.64), (2, 25229, 3407.38), (3, 29900, 3402.99)]
)
def test_steps_of_section_4(example, m, q, cost):
    assert fillopt.run_size_for_m(example, 2.2335, m) == pytest.approx(q, abs=1)
    assert fillopt.evaluate(example, 2.2335, orders_per_run=m).total_cost == pytest.approx(
        cost, abs=0.005
    )


def test_results_1_2_4_and_5(example):
    assert fillopt.run_size_for_n(example, 2.2335, 1) == pytest.approx(18762, abs=1)
    assert fillopt.bounds_on_n(example, 2.2335) == pytest.approx((0, 1.254), abs=5e-4)
    assert fillopt.bounds_on_m(example, 2.2335) == pytest.approx((1.932, 3.646), abs=5e-4)
    # K/h = 16,250 against μpq²/D and μq²/4r
    assert [fillopt.ordering_case(example, 2.2335, q) for q in (6000, 10000, 29900)] == [
        "A",
        None,
        "B",
    ]


@ROUTES
@pytest.mark.parametrize(
    ("kind", "order", "cost"), [("all-units", 800, 978.60), ("incremental", 304.0468, 1043.4105)]
)
def test_textbook_eoq_with_discounts(method, kind, order, cost):
    """Snyder and Shen, Fundamentals of Supply Chain Theory."""
    discount = {"kind": kind, "breaks": [400, 800], "prices": [0.72, 0.68]}
    keys = {"D": 1300, "r": 1300, "L": 1, "sigma": 0, "S": 1, "K": 8, "b": 0, "alpha": 1}
    scenario = fillopt.Scenario(**keys, c=0.75, h1=0.3, discount=discount)
    solution = fillopt.solve(scenario, method)
    assert (solution.status, solution.regime) == ("optimal", "continuous")
    assert (solution.order_quantity, solution.total_cost) == pytest.approx((order, cost), abs=5e-5)
    assert fillopt.solve(scenario.replace(min_mean=1.5), method).mean == 1.5


@ROUTES
@pytest.mark.parametrize("sigma", [0.8, 0.81, 0.9, 1.0])
def test_continuous_production_is_never_reported_as_an_enormous_run(example, method, sigma):
    assert fillopt.solve(example.replace(sigma=sigma), method).regime == "continuous"


@ROUTES
@pytest.mark.parametrize(
    "changes",
    [
        {"sigma": 0},
        {"D": 2000, "salvage_value": 0.36, "K": 3000},
        {"D": 4500, "min_run_size": 9e4, "max_order_quantity": 2.2e4, "max_utilization": 0.9},
        {"min_run_size": 2e4, "max_run_size": 2e4, "max_mean": 2.2},
        {"min_mean": 2.1, "max_mean": 2.1, "min_order_quantity": 7e4},
    ],
)
def test_awkward_scenarios_against_brute_force(example, method, changes):
    scenario = example.replace(**changes)
    solution = fillopt.solve(scenario, method)
    assert solution.status == "optimal"
    policies = [(1, k) for k in range(1, 13)] + [(k, 1) for k in range(2, 9)]
    means = (2.1, 2.1) if "min_mean" in changes else (1.6, 3.5)
    expected, _ = brute_force(scenario.to_dict(), means, policies)
    assert solution.total_cost == pytest.approx(expected, rel=1e-8)
    assert solution.lower_bound <= expected * (1 + 1e-10)  # the reference eases limits by 1e-11


@ROUTES
def test_run_size_and_order_both_pinned(example, method):
    pinned = {
        "min_run_size": 3e4,
        "max_run_size": 3e4,
        "min_order_quantity": 23e3,
        "max_order_quantity": 23e3,
    }
    solution = fillopt.solve(example.replace(**pinned), method)
    assert (solution.status, solution.orders_per_run) == ("optimal", 3)
    assert solution.mean == pytest.approx(3 * 23e3 / 3e4, rel=1e-11)


def test_negative_fills_draw_a_warning(example):
    assert not any("negative" in text for text in fillopt.solve(example).warnings)
    # Φ(−2.0307/1) = 2.1% at μ₀ = 1.6 + Φ⁻¹(2/3)
    assert "2.1% of fills a negative" in fillopt.solve(example.replace(sigma=1)).warnings[1]


def test_section_5(example):
    found = fillopt.compare(example)
    assert found.hierarchical_mean == pytest.approx(2.33169, abs=5e-6)
    assert (found.hierarchical.ptc, found.ideal.ptc) == pytest.approx(
        (0.682071, 0.435548), abs=5e-7
    )
    assert found.benefit_percent == pytest.approx(0.889, abs=5e-4)
    printed = fillopt.compare(example, fillopt.evaluate(example, 2.2335, 29900, orders_per_run=3))
    assert (printed.integrated.pfpc, printed.integrated.pmc) == pytest.approx(
        (0.6501, 0.0305), abs=5e-5
    )
    assert printed.benefit_percent == pytest.approx(0.601, abs=5e-4)
    short = fillopt.compare(example.replace(D=6500))
    assert (short.hierarchical, short.benefit_percent) == (None, None)
    assert "below demand_rate" in short.hierarchical_problem


@pytest.mark.parametrize("sigma", [0.7, 1e-5, 3e-6, 1e-6, 1e-7])
def test_evaluate_knows_the_continuous_target_however_small_sigma_is(example, sigma):
    line = example.replace(sigma=sigma, demand_rate=7000)
    mean = continuous_mean(line)
    expected = 7500 * (0.05 + 0.2 * mean) + (2 * 130 * 7500 * mean * 0.008) ** 0.5
    plan = fillopt.evaluate(line, mean)
    assert (plan.regime, plan.total_cost) == ("continuous", pytest.approx(expected, rel=1e-9))
