"""Advice that a plant can act on."""

import datetime
from pathlib import Path

import pandas as pd
import pytest

import fillopt
from fillopt.reports import present
from fillopt.reports.advice import extension_sentences, limit_sentences
from fillopt.reports.operators_check import operators_check

ROOT = Path(__file__).parents[2]
JAM = fillopt.load(ROOT / "examples" / "jam_line.toml")
BASE = ROOT / "tests" / "data" / "field" / "base.toml"


@pytest.mark.parametrize("silo", ["40 t", "50 t"])
def test_a_silo_is_worth_the_next_whole_tote(silo):
    plan = fillopt.solve(JAM.replace(order_multiple="20 t", K=1200, max_order_quantity=silo))
    found = plan.details["next_steps"]["max_order_quantity"]
    assert (found["value"], found["saving"]) == (60e6, pytest.approx(44_392.5, abs=0.01))
    assert "raising it to 60 t is one step that helps, and saves 44,39" in limit_sentences(plan)[0]


def test_evaluate_takes_a_line_with_no_lower_limit_and_rounded_lots(run):
    words = ["evaluate", BASE, "--mean", "503 g", "--json", "--run-size"]
    assert run(*words, "8 h").data["run_size"] == 96_000
    plan = run(*words, 100_000, "--order-quantity", "25 t").data
    assert (plan["orders_per_run"], plan["order_quantity"]) == (2, pytest.approx(25e6))
    assert any("priced at the nearest policy, m = 2" in text for text in plan["warnings"])


def test_the_operators_lines():
    line = JAM.replace(label_tare="210 g", label_sample_size=4)
    grid = operators_check(line, fillopt.solve(line)).grid
    assert grid.header == ["Mean of 4", "Net", "Gross"]
    assert [row[1:] for row in grid.rows] == [
        ["500.00 g", "710.00 g"],
        ["497.55 g", "707.55 g"],
        ["496.14 g", "706.14 g"],
    ]
    assert operators_check(JAM, fillopt.solve(JAM)).grid.rows[1] == ["Warning line", "497.81 g"]
    with pytest.raises(fillopt.ScenarioError, match="sample_size must be a whole number"):
        JAM.replace(label_sample_size=2.5)


def test_the_present_beside_the_proposed(run):
    assert (
        run("evaluate", BASE, "--mean", 503, "--run-size", 100_000, "--report", "p.html").code == 0
    )
    page = Path("p.html").read_text("utf-8")
    assert all(
        part in page for part in ("<h2>Now", "<h2>Proposed", str(datetime.date.today().year))
    )
    line = fillopt.load(BASE).replace(units_time="week")
    rows = present.savings(line, fillopt.evaluate(line, 503, 100_000), fillopt.solve(line)).rows
    *parts, total = (float(text.removesuffix(" EUR").replace(",", "")) for _, text in rows)
    assert parts[0] == pytest.approx(3 * 9e6 * 0.0018, abs=0.01)
    assert sum(parts) == pytest.approx(total, abs=0.05)


@pytest.mark.parametrize("lots", [{"order_multiple": "1 t"}, {"max_finished_age": "30 days"}])
def test_values_that_were_read_through_the_label_outlive_it(lots):
    by_weight = fillopt.load(BASE).replace(demand_rate="4500 t/year", **lots)
    plain = by_weight.replace(demand_rate=9e6, lower_limit=485)
    plan = fillopt.evaluate(by_weight, 503, 100_000)
    assert plan.total_cost == pytest.approx(fillopt.evaluate(plain, 503, 100_000).total_cost)
    with pytest.raises(fillopt.InfeasibleError, match="max_mean"):
        fillopt.solve(by_weight.replace(max_mean=499))


@pytest.mark.parametrize("limit", [{"max_run_size": 190_000}, {"max_finished_age": "6 days"}])
def test_a_limit_that_whole_lots_stop_short_of_is_still_priced(limit):
    line = JAM.replace(order_multiple="20 t")
    plan, (key,) = fillopt.solve(line.replace(**limit)), limit
    found = plan.details["next_steps"][key]
    eased = fillopt.solve(line.replace(**{key: found["value"]}))
    assert key not in plan.binding
    assert found["saving"] == pytest.approx(plan.total_cost - eased.total_cost) and found["saving"]


def test_a_sack_that_no_law_covers(run):
    sacks = {"demand_rate": "180,000 t/year", "lower_limit": "24.5 kg", "sigma": "150 g"}
    line = fillopt.load(BASE).replace(label={"quantity": "25 kg", "rules": "none"}, **sacks)
    same = line.replace(label=None, demand_rate=7.2e6, min_mean="25 kg")
    plan = fillopt.solve(line)
    assert plan.total_cost == pytest.approx(fillopt.solve(same).total_cost, rel=1e-12)
    (in_a_table,) = fillopt.solve_many(pd.DataFrame({"sigma": [150]}), base=line).total_cost
    assert in_a_table == pytest.approx(plan.total_cost, rel=1e-9)
    assert "no legal rules" in extension_sentences(line, plan)[0]
    with pytest.raises(fillopt.ScenarioError, match="lower_limit is missing"):
        fillopt.Scenario(**{key: x for key, x in line.to_dict().items() if key != "lower_limit"})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"order_cost": "85 EUR per truck"}, 'Give a cost "per order"'),
        ({"shelf_life": "3 days"}, 'Did you mean "max_finished_age"'),
        ({"changeover_time": "1 h"}, 'Did you mean "setup_time"'),
        ({"setup_time": "2 shifts of 8 hours"}, '"shifts of 8 hours" is not'),
    ],
)
def test_a_plants_words_that_could_mean_two_things_get_a_hint(changes, message):
    with pytest.raises(fillopt.ScenarioError, match=message):
        JAM.replace(**changes)


def test_percent_in_words_and_a_cost_per_cleaning():
    line = JAM.replace(holding_rate="12 percent per annum", setup_cost="350 EUR per CIP")
    assert (line.holding_rate, line.setup_cost) == (0.12, 350)


def test_a_setting_that_is_left_free_keeps_every_rule_that_it_can():
    drifting = JAM.replace(drift_rate="-0.1 g/h")
    best = fillopt.solve(drifting)
    plan = fillopt.evaluate(drifting, best.mean, order_quantity=best.order_quantity)
    assert (plan.violations, plan.policy) == ([], best.policy)
    yoghurt = fillopt.load(ROOT / "examples" / "yoghurt.toml")
    assert fillopt.evaluate(yoghurt, 150, 252_288).violations == []
