import math

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from plant_reference import JAM, POLICIES, brute_force, cases, cost
from reference import EXAMPLE, case_name
from scipy.integrate import quad
from scipy.special import ndtr

import fillopt
from fillopt.models.replay import replay

LINE = fillopt.Scenario(**JAM)


@pytest.mark.parametrize("case", cases("decay", "drift"), ids=case_name)
def test_known_optima(case):
    line, expected = fillopt.Scenario(**case["scenario"]), case["expected"]
    solution = fillopt.solve(line)
    assert (solution.status, solution.regime) == ("optimal", expected["regime"])
    assert solution.total_cost == pytest.approx(expected["total_cost"], rel=1e-8)
    assert solution.order_quantity == pytest.approx(expected["order_quantity"], rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("case", cases("decay", "drift"), ids=case_name)
def test_known_optima_by_the_other_back_end(case, pounce):
    line, expected = fillopt.Scenario(**case["scenario"]), case["expected"]
    other = fillopt.solve_model(model := fillopt.build_model(line), ipopt=pounce, time_limit=0)
    assert other.total_cost == pytest.approx(expected["total_cost"], rel=1e-8)
    assert pyo.value(model.total_cost) == pytest.approx(expected["total_cost"], rel=1e-7)
    assert pyo.value(model.order_quantity) == pytest.approx(other.order_quantity, rel=1e-12)


def random_keys(seed):
    rng = np.random.default_rng(seed)
    setup, order = [(450, 120), (100, 2500), (900, 20)][seed % 3]
    keys = {key: value for key, value in JAM.items() if key != "label"}
    keys |= {"setup_cost": setup, "order_cost": order, "sigma": rng.uniform(1, 9)}
    keys |= {"limits": {"min_mean": 500} if rng.random() < 0.5 else {}}
    offered = {
        "finished_decay_rate": 10 ** rng.uniform(-1.5, 0.5),
        "material_decay_rate": 10 ** rng.uniform(-1.5, 0),
        "drift_rate": rng.choice([-1, 1]) * 10 ** rng.uniform(2, 3.7),
    }
    return keys | {
        key: x for bit, (key, x) in enumerate(offered.items()) if (seed % 7 + 1) >> bit & 1
    }


@pytest.mark.parametrize("seed", range(21))
def test_random_lines_against_brute_force(seed):
    keys = random_keys(seed)
    solution = fillopt.solve(fillopt.Scenario(**keys))
    least = brute_force(keys, {*POLICIES[::2], solution.policy, *POLICIES[1::2]})
    assert (solution.status, solution.total_cost) == ("optimal", pytest.approx(least, rel=1e-8))
    assert solution.lower_bound <= least
    assert cost(keys, solution.mean, solution.run_size, *solution.policy) == pytest.approx(
        least, rel=1e-8
    )


@pytest.mark.parametrize("key", ["finished_decay_rate", "material_decay_rate", "drift_rate"])
@pytest.mark.parametrize("changes", [{"D": 4000}, {"D": 1500, "S": 20, "K": 2000}])
def test_a_rate_near_zero_gives_the_base_model(example, changes, key):
    base = fillopt.solve(example.replace(**changes))
    solution = fillopt.solve(example.replace(**changes, **{key: 1e-12}))
    assert (solution.status, solution.policy) == ("optimal", base.policy)
    assert solution.total_cost == pytest.approx(base.total_cost, rel=1e-9)


@pytest.mark.parametrize("rate", [300, 1e5, 1e8])
@pytest.mark.parametrize("key", ["finished_decay_rate", "material_decay_rate"])
def test_a_fast_decay_does_not_overflow(key, rate):
    line = LINE.replace(**{key: rate})
    solution = fillopt.solve_model(fillopt.build_model(line), time_limit=0)
    assert fillopt.solve(LINE).total_cost < solution.total_cost < math.inf
    if solution.policy:
        again = cost(line.to_dict(), solution.mean, solution.run_size, *solution.policy)
        assert again == pytest.approx(solution.total_cost, rel=1e-9)


def test_a_line_can_settle_above_demand_when_setups_are_dear():
    keys = EXAMPLE | {"setup_cost": 5e4, "finished_decay_rate": 2.0, "limits": {"min_mean": 2.1}}
    solution = fillopt.solve(fillopt.Scenario(**keys))
    endless = min(cost(keys, 2.1, 1e9 * order / 2.1, 1, 1e9) for order in np.arange(2e4, 3e4, 5))
    assert (solution.status, solution.regime) == ("optimal", "continuous")
    assert solution.total_cost == pytest.approx(endless, rel=1e-8)
    assert solution.peak_stock == pytest.approx((solution.yield_rate - 5000) / 2)


@pytest.mark.parametrize("case", cases("decay"), ids=case_name)
def test_the_replay_matches_decay(case):
    line = fillopt.Scenario(**case["scenario"])
    plan = fillopt.solve(line)
    span = 2 * (plan.cycle_time * plan.runs_per_order if plan.policy else plan.order_interval)
    history, keys = replay(line, plan, span), case["scenario"]
    value = plan.costs["production"] / line.demand_rate * history.average_finished
    raw = line.material_price * history.average_raw
    spent = {
        "setup": line.setup_cost * len(history.runs) / span * bool(plan.policy),
        "ordering": line.order_cost * len(history.deliveries) / span,
        "finished_holding": line.holding_rate * value,
        "material_holding": line.holding_rate * raw,
        "finished_decay": keys.get("finished_decay_rate", 0) * value,
        "material_decay": keys.get("material_decay_rate", 0) * raw,
    }
    assert spent == pytest.approx({key: plan.costs[key] for key in spent}, rel=1e-6, abs=1e-9)
    assert abs(history.raw[-1]) < 1e-6 * plan.order_quantity
    made, bought = (
        history.filled * plan.conforming_rate,
        len(history.deliveries) * plan.order_quantity,
    )
    lost = 1 - line.demand_rate * span / made, 1 - history.filled * plan.mean / bought
    assert list(plan.details["decay"].values()) == pytest.approx(lost, rel=1e-6, abs=1e-9)


def test_drift_says_where_the_mean_ends_what_it_costs_and_how_close_holding_is(example):
    gentle = fillopt.solve(LINE.replace(drift_rate="-0.1 g/h", calendar_working_hours=4000))
    found = gentle.details["drift"]
    assert found["end_mean"] == pytest.approx(500)
    assert found["cost_of_drift"] == pytest.approx(10138135.87388534 - 10124634.475348689)
    assert (abs(found["holding_error"]) < 0.01, gentle.warnings) == (True, [])

    steep = fillopt.solve(example.replace(drift_rate=0.05))
    t, start = steep.run_size / 7500, steep.mean

    def made(s):
        return quad(lambda x: 7500 * ndtr((start + 0.05 * x - 1.6) / 0.7) - 5000, 0, s)[0]

    history = replay(steep.scenario, steep, steep.cycle_time)
    item_time = quad(made, 0, t)[0] + made(t) ** 2 / 10_000
    assert history.average_finished == pytest.approx(item_time / steep.cycle_time, rel=1e-7)
    assert "a replay of the stock" in steep.warnings[0]


def test_with_an_edit_with_evaluate_and_in_a_table(run, read_csv):
    line = LINE.replace(drift_rate=-400, finished_decay_rate=0.5)
    model = fillopt.build_model(line)
    model.fresh = pyo.Constraint(expr=model.run_size <= 9e4)
    edited, limited = fillopt.solve_model(model), fillopt.solve(line.replace(max_run_size=9e4))
    assert (edited.status, edited.total_cost) == ("optimal", pytest.approx(limited.total_cost))
    keys = line.to_dict()
    assert fillopt.evaluate(line, 503, 2e5, 2).total_cost == pytest.approx(
        cost(keys, 503, 2e5, 2, 1)
    )
    assert fillopt.evaluate(line, 501, 2e5, 1).violations == ["label_average"]
    with pytest.raises(fillopt.InfeasibleError, match="end of the run"):
        fillopt.evaluate(line, 501, 3e6)

    assert (
        run("sweep", "line.toml", "--vary", "material_decay_rate=0,1 %/month", "-o", "s.csv").code
        == 0
    )
    rows = read_csv("s.csv")
    assert [row["method"] for row in rows] == ["analytic", "minlp"]
    terms = [
        float(cell or 0)
        for key, cell in rows[1].items()
        if key.startswith("cost_") and "per" not in key
    ]
    assert sum(terms) == pytest.approx(float(rows[1]["total_cost"]))


def test_bad_rates_and_rates_that_leave_no_plan(run):
    for setting in ("finished_decay_rate=-1", "material_decay_rate=2 kg", "drift_rate=1 %/day"):
        done = run("solve", "line.toml", "--set", setting)
        assert (done.code, setting.partition("=")[0] in done.err) == (2, True)
    settings = ["drift_rate=0.5", "max_mean=2.5", "min_run_size=30000", "max_order_quantity=1e6"]
    done = run("solve", "line.toml", *(word for s in settings for word in ("--set", s)), "--json")
    assert (done.code, set(done.data["conflict"])) == (
        3,
        {"drift_rate", "max_mean", "min_run_size"},
    )


def test_demand_is_met_at_every_moment_of_a_drifting_run():
    """On average alone, the run could start lower, and would cost less."""
    keys = EXAMPLE | {"demand_rate": 6800, "drift_rate": 0.01}
    solution = fillopt.solve(line := fillopt.Scenario(**keys))
    assert 7500 * ndtr((solution.mean - 1.6) / 0.7) == pytest.approx(6800, rel=1e-9)
    assert solution.total_cost == pytest.approx(brute_force(keys, [solution.policy]), rel=1e-4)
    with pytest.raises(fillopt.InfeasibleError, match="end of the run"):
        fillopt.evaluate(line.replace(drift_rate=-0.01), solution.mean + 0.02, 20_000, 1)


def test_a_cap_on_the_mean_holds_at_the_end_of_a_rising_run():
    keys = JAM | {"drift_rate": 400, "limits": {"min_mean": 500, "max_mean": 500.5}}
    solution = fillopt.solve(line := fillopt.Scenario(**keys))
    assert solution.run_size == pytest.approx(0.5 / 400 * JAM["production_rate"], rel=1e-9)
    assert "max_mean" in solution.binding
    assert fillopt.evaluate(line, 500, 1.1 * solution.run_size, 1).violations == ["max_mean"]


@pytest.mark.parametrize(("sigma", "drift"), [(2.035, -2131), (0.2, -1800), (1.5, -260)])
def test_drift_towards_the_label_is_proven_with_a_dial_in_steps(sigma, drift):
    keys = JAM | {"sigma": sigma, "drift_rate": drift}
    solution = fillopt.solve(fillopt.Scenario(**keys).replace(mean_step=0.5))
    means = np.arange(500.5, 520, 0.5)[:, None]
    runs = (means - 500) / -drift * JAM["production_rate"] * np.linspace(0.2, 1, 801)
    keys["limits"] = {"min_mean": 500}
    least = min(cost(keys, means, runs, n, m).min() for n, m in POLICIES[8:15])
    assert (solution.status, solution.total_cost) == ("optimal", pytest.approx(least, rel=1e-8))


@pytest.mark.parametrize("rate", [0.1, 0.6])
def test_slow_decay_of_material_is_proven_with_a_setup_time(rate):
    keys = JAM | {"material_decay_rate": rate, "setup_cost": 185, "order_cost": 796}
    keys["limits"] = {"setup_time": 0.75 / 4000, "min_mean": 500}
    solution, least = fillopt.solve(fillopt.Scenario(**keys)), brute_force(keys)
    assert (solution.status, solution.total_cost) == ("optimal", pytest.approx(least, rel=1e-8))


def test_a_conflict_names_the_setup_time_and_not_a_decay_that_plays_no_part():
    line = LINE.replace(max_utilization=0.2, setup_time="2 h", max_finished_age="12 h")
    with pytest.raises(fillopt.InfeasibleError, match=r"max_finished_age \(12 h\)") as caught:
        fillopt.solve(line.replace(material_decay_rate=0.24))
    assert set(caught.value.conflict) == {"setup_time", "max_utilization", "max_finished_age"}


def test_a_run_too_long_for_its_shelf_life_is_proven_infeasible_under_decay():
    line = LINE.replace(finished_decay_rate=1.8, max_finished_age="4 days", min_run_size=2e5)
    with pytest.raises(fillopt.InfeasibleError) as caught:
        fillopt.solve(line)
    assert {"min_run_size", "max_finished_age"} <= set(caught.value.conflict)


def test_a_decay_under_one_percent_in_a_column_of_percentages():
    with pytest.warns(UserWarning, match="converted"):
        rows = fillopt.solve_many(pd.DataFrame({"finished_decay_rate (%/day)": [0.5]}), base=LINE)
    least = brute_force(JAM | {"finished_decay_rate": 1.82625, "limits": {"min_mean": 500}})
    assert rows.total_cost[0] == pytest.approx(least, rel=1e-8)


@pytest.mark.parametrize(("n", "m"), [(1, 1), (1, 3), (2, 1), (5, 1)])
def test_the_models_order_lasts_through_its_runs_and_the_waits_between(n, m):
    phi, mean, run_size, rate = 3.0, 500, 2e5, JAM["production_rate"]
    model = fillopt.build_model(LINE.replace(material_decay_rate=phi))
    model.mean, model.run_size, model.runs_per_order, model.orders_per_run = mean, run_size, n, m
    cycle = run_size * ndtr((mean - LINE.lower_limit) / LINE.sigma) / LINE.demand_rate
    in_use = [(k * cycle, k * cycle + run_size / rate / m) for k in range(n)]
    needed = sum(quad(lambda t: rate * mean * math.exp(phi * t), *span)[0] for span in in_use)
    assert pyo.value(model.order_quantity) == pytest.approx(needed, rel=1e-9)
