import io

import mpmath
import numpy as np
import pyomo.environ as pyo
import pytest
import reference
from pyomo.repn.plugins.nl_writer import NLWriter

import fillopt
from fillopt.models.functions.phi import mapped
from fillopt.models.functions.phi import upper_cdf as normal_cdf
from fillopt.scenarios.random_scenarios import random_scenarios


def test_phi_is_right_for_every_z():
    for z in [*np.linspace(0, 12, 1201), *np.geomspace(12, 1e100, 100)]:
        exact = mpmath.ncdf(min(z, 50))
        assert abs(pyo.value(normal_cdf(float(z), mapped(float(z)))) - exact) < 1e-13


def test_is_a_real_minlp_that_any_nl_solver_takes():
    model = fillopt.build_model(fillopt.Scenario(**reference.case_keys("incremental")))
    written = NLWriter().write(model, io.StringIO(), linear_presolve=False)
    assert not written.external_function_libraries
    whole = {var.name for var in written.variables if var.is_integer()}
    assert whole == {"runs_per_order", "orders_per_run", "in_tier[0]", "in_tier[1]", "in_tier[2]"}


def test_objective_equals_evaluate_and_the_papers_equations():
    rng = np.random.default_rng(5)
    for scenario in random_scenarios(60, seed=5, extended_share=0.7):
        mean = scenario.lower_limit + scenario.sigma * rng.uniform(4.4, 20) ** rng.choice([1, 1.2])
        if scenario.demand_rate < 0.69 * scenario.production_rate:
            mean = scenario.lower_limit + scenario.sigma * rng.uniform(0.5, 3)
        k = int(rng.integers(1, 9))
        n, m = (k, 1) if rng.random() < 0.5 else (1, k)
        q = fillopt.run_size_for_m(scenario, mean, 1) * rng.uniform(0.2, 5)
        plan = fillopt.evaluate(scenario, mean, q, n, m)
        model = fillopt.build_model(scenario)
        for name, value in {
            "mean": mean,
            "run_size": q,
            "runs_per_order": n,
            "orders_per_run": m,
        }.items():
            model.component(name).set_value(value, skip_validation=True)
        for tier, chosen in getattr(model, "in_tier", {}).items():
            chosen.value = int(tier == plan.price_tier)
        expected = reference.cost(scenario.replace(limits=None).to_dict(), mean, q, n, m)
        assert plan.total_cost == pytest.approx(expected, rel=1e-11)
        assert pyo.value(model.total_cost) == pytest.approx(expected, rel=1e-11)
        broken = [key for key, row in model.limits.items() if row.slack() < 0]
        assert broken == plan.violations
        allowed = np.isfinite(reference.cost(scenario.to_dict(), mean, q, n, m))
        assert allowed == (not broken)


@pytest.mark.parametrize(
    "name", ["run size cap binds", "minimum order", "all-units, order on a break", "incremental"]
)
def test_scip_finds_the_same_optimum_in_the_unedited_model(name):
    scenario = fillopt.Scenario(**reference.case_keys(name))
    model = fillopt.build_model(scenario)
    model.runs_per_order.setub(10)
    model.orders_per_run.setub(10)
    scaled = pyo.TransformationFactory("core.scale_model").create_using(model)
    options = {"display/verblevel": 0, "limits/gap": 1e-5, "limits/totalnodes": 200_000}
    found = pyo.SolverFactory("scip_direct").solve(scaled, options=options, load_solutions=False)
    best = fillopt.solve(scenario).total_cost
    assert best * (1 - 2e-5) <= found.problem.lower_bound <= best * (1 + 1e-6)
    assert best * (1 - 1e-6) <= found.problem.upper_bound <= best * (1 + 2e-5)


def test_a_further_materials_orders_follow_a_redefined_setup_rate(example):
    vial = {"name": "vial", "per_item": 1, "price": 0.002, "order_cost": 15}
    model = fillopt.build_model(example.replace(materials=[vial]))
    model.setup_rate.expr = 3
    assert pyo.value(model.costs["ordering"]) == pytest.approx(3 * (130 + 15))
