import itertools
import math

import numpy as np
import pytest
import reference

import fillopt
from fillopt.models.pricing.room import batch_mean_range, open_tiers
from fillopt.scenarios.random_scenarios import random_scenarios
from fillopt.solvers.analytic.curve import tier_point
from fillopt.solvers.bounds.interval import interval_bound
from fillopt.solvers.bounds.lots import least_tied_cost
from fillopt.studies.cross_validation import cross_validate


def optimum(scenario, method="analytic"):
    try:
        return fillopt.solve(scenario, method).total_cost
    except fillopt.InfeasibleError:
        return math.inf


@pytest.mark.parametrize("share", [0.0, 1.0])
def test_the_routes_agree_on_random_scenarios(share):
    tally = cross_validate(random_scenarios(150, seed=11, extended_share=share))
    assert tally.disagreements == []
    assert tally.worst_difference < 1e-7
    assert tally.worst_gap < 1e-6
    assert tally.brackets_held == tally.brackets_checked
    assert min(tally.outcomes[kind] for kind in ("case A", "case B", "continuous")) >= 10


@pytest.mark.parametrize("factor", [1e-6, 1e6])
@pytest.mark.parametrize("unit", ["mass", "money", "time"])
def test_units_do_not_matter(unit, factor):
    for case in reference.FEASIBLE:
        keys = reference.rescaled(case["scenario"], **{unit: factor})
        found, expected = fillopt.solve(fillopt.Scenario(**keys)), case["expected"]
        mass, cost = {"mass": (factor, 1), "money": (1, factor), "time": (1, 1 / factor)}[unit]
        assert found.status == "optimal"
        assert found.policy == (
            expected["run_size"] and (expected["runs_per_order"], expected["orders_per_run"])
        )
        assert found.total_cost / cost == pytest.approx(expected["total_cost"], rel=1e-9)
        assert found.mean / mass == pytest.approx(expected["mean"], rel=1e-6)
        assert found.order_quantity / mass == pytest.approx(expected["order_quantity"], rel=1e-5)


def test_no_feasible_plan_costs_less_than_the_lower_bound():
    rng, solved = np.random.default_rng(3), 0
    for scenario in random_scenarios(120, seed=3, extended_share=0.7):
        keys = scenario.to_dict()
        try:
            best = fillopt.solve(scenario, "analytic")
        except fillopt.InfeasibleError:
            free = fillopt.solve(scenario.replace(limits=None), "analytic")
            assert np.isinf(
                reference.sampled_costs(keys, free.mean, free.order_quantity, 0, rng)
            ).all()
            continue
        solved += 1
        rank = best.policy.rank if best.policy else 100
        assert (
            reference.sampled_costs(keys, best.mean, best.order_quantity, rank, rng).min()
            >= best.lower_bound
        )
        if best.policy:
            again = reference.cost(keys, best.mean, best.run_size, *best.policy)
            assert again == pytest.approx(best.total_cost, rel=1e-9)
    assert solved > 90


def test_an_intervals_bound_is_under_the_curve_and_exact_at_a_point():
    rng, checked = np.random.default_rng(4), 0
    for scenario in random_scenarios(250, seed=4, extended_share=0.9):
        means = batch_mean_range(scenario)
        for tier in open_tiers(scenario) if means else ():
            low = min(means[0] + scenario.sigma * 10 ** rng.uniform(-4, 0.5), means[1])
            high = min(low + scenario.sigma * 10 ** rng.uniform(-3, 1), means[1])
            bound = interval_bound(scenario, tier, low, high).cost
            for mean in np.linspace(low, high, 5).tolist():
                point = tier_point(scenario, mean, tier)
                if not point.violation:
                    checked += 1
                    assert bound <= point.cost * (1 + 1e-12)
                    assert interval_bound(scenario, tier, mean, mean).cost == pytest.approx(
                        point.cost, rel=1e-10
                    )
    assert checked > 1500


@pytest.mark.parametrize("share", [1e-6, 1e-8, 1e-10])
def test_a_cap_on_the_mean_of_a_very_steady_filler(example, share):
    """A step of one double in μ is then a visible step in p."""
    sigma = 1.6 * share
    scenario = example.replace(D=3000, sigma=sigma, max_mean=1.6 + 1.5 * sigma)
    top = scenario.limits.max_mean
    on_cap = fillopt.evaluate(scenario, top).total_cost
    solution = fillopt.solve(scenario)
    assert (solution.status, solution.mean) == ("optimal", top)
    assert solution.total_cost == pytest.approx(on_cap, rel=1e-12)
    for doubles in range(1, 8):
        bound = interval_bound(scenario, *open_tiers(scenario), top - doubles * math.ulp(top), top)
        assert bound.cost <= on_cap * (1 + 1e-13)


def test_tied_lots_against_trying_every_multiple():
    rng = np.random.default_rng(6)
    k = np.arange(1, 20_001)
    for _ in range(600):
        a1, b1, a2, b2, tie = 10 ** rng.uniform(-1.5, 1.5, 5)
        (low1, high1), (low2, high2) = np.sort(10 ** rng.uniform(-1.5, 2, (2, 2)))
        multiple, fraction = [(0, 0), (tie, 0), (0, tie)][rng.integers(3)]
        b2 = -b1 * rng.random() if not multiple and rng.random() < 0.4 else b2
        low, high = np.maximum(low2, low1 / k), np.minimum(high2, high1 / k)
        size = np.clip(np.sqrt((a2 + a1 / k) / (b2 + b1 * k)), low, high)
        costs = (a2 + a1 / k) / size + (b2 + b1 * k) * size + multiple * k + fraction / k
        found = least_tied_cost((a1, b1, low1, high1), (a2, b2, low2, high2), multiple, fraction)
        assert found[0] == pytest.approx(np.where(low <= high, costs, np.inf).min(), rel=1e-12)


def test_tighter_limits_never_lower_the_cost_and_discounts_never_raise_it():
    for scenario in random_scenarios(80, seed=8, extended_share=1):
        cost = optimum(scenario)
        assert cost <= optimum(scenario.replace(discount=None)) * (1 + 2e-9)
        for key, value in scenario.limits.given().items():
            assert optimum(scenario.replace(**{key: None})) <= cost * (1 + 2e-9)
            eased = min(value * 1.01, 1) if key == "max_utilization" else value * 1.01
            eased = eased if key.startswith("max_") else value * 0.99
            assert optimum(scenario.replace(**{key: eased})) <= cost * (1 + 2e-9)


@pytest.mark.parametrize("method", ["minlp", "analytic"])
def test_slack_limits_change_nothing(method):
    plans = (fillopt.solve(scenario, "analytic") for scenario in random_scenarios(60, seed=9))
    for free in itertools.islice((plan for plan in plans if plan.policy), 25):
        limits = {"max_finished_stock": 2 * free.peak_stock, "min_conforming_rate": 0.4}
        for name in ("mean", "run_size", "order_quantity"):
            limits |= {f"min_{name}": free[name] / 2, f"max_{name}": free[name] * 2}
        limited = fillopt.solve(free.scenario.replace(limits=limits), method)
        assert limited.total_cost == pytest.approx(free.total_cost, rel=2e-9)
        assert limited.binding == []


def test_best_batch_is_the_cheapest_local_minimum_of_the_curve(example):
    found, rng = 0, np.random.default_rng(12)
    for _ in range(30):
        scenario = example.replace(D=rng.uniform(5000, 5700), S=rng.uniform(200, 900))
        solution = fillopt.solve(scenario, "analytic")
        if solution.policy is None:
            means = solution.mean + scenario.sigma * np.linspace(0.01, 7, 500)
            curve = np.array([fillopt.evaluate(scenario, mean).total_cost for mean in means])
            dips = curve[1:-1][(curve[1:-1] < curve[:-2]) & (curve[1:-1] < curve[2:])]
            assert (solution.best_batch is None) == (len(dips) == 0)
            if len(dips):
                found += 1
                assert dips.min() * (1 - 1e-4) <= solution.best_batch.total_cost <= dips.min()
    assert found >= 3
