import numpy as np
import pandas as pd
import pytest
from plant_reference import JAM, cases
from reference import case_name
from scipy import stats

import fillopt
from fillopt.models.extensions.label.inspection import (
    chance_of_passing_count,
    chance_of_passing_mean,
)

LINE = fillopt.Scenario(**JAM)


@pytest.mark.parametrize("case", cases("label"), ids=case_name)
def test_every_route_finds_the_known_optimum(case):
    line, expected = fillopt.Scenario(**case["scenario"]), case["expected"]
    model = fillopt.build_model(line)
    model.extra_cost.expr += 0 * model.mean  # so that the general prover takes it
    row = fillopt.solve_many(pd.DataFrame(index=[0]), base=line).iloc[0]
    for found in (
        fillopt.solve(line),
        fillopt.solve(line, "analytic"),
        fillopt.solve_model(model),
        row,
    ):
        assert found["status"] == "optimal"
        assert found["total_cost"] == pytest.approx(expected["total_cost"], rel=1e-9)
        assert found["mean"] == pytest.approx(expected["mean"], rel=1e-9)
    assert [row["binding"]] == fillopt.solve(line).binding
    assert fillopt.solve(line).shadow_prices == fillopt.solve_model(model).shadow_prices == {}


def label_of(**changes):
    return fillopt.solve(LINE.replace(**changes), "analytic").details["label"]


def test_known_answers_with_nothing_rejected():
    german = label_of(
        L=100, sigma=9, label_quantity=250, label_rules="DE", label_max_share_below_t2=0.4
    )
    assert (round(german["lowest_legal_mean"], 2), german["binding_rule"]) == (259.48, "label_t1")
    large = label_of(L=1000, sigma=31.6228, label_quantity=2000)
    assert (round(large["lowest_legal_mean"], 2), large["binding_rule"]) == (2057.61, "label_t2")


@pytest.mark.parametrize(
    ("quantity", "rules", "t1", "t2"),
    [
        (40, "EU", 3.6, 7.2),
        (150, "EU", 6.8, 13.6),
        (150, "DE", 6.8, 13.5),
        (1234, "UK", 18.6, 37.2),
        (20_000, "UK", 200, 400),
    ],
)
def test_the_tolerances(quantity, rules, t1, t2):
    line = fillopt.Scenario(
        **JAM | {"lower_limit": None, "label": {"quantity": quantity, "rules": rules}}
    )
    solution = fillopt.solve(line, "analytic")
    found = solution.details["label"]
    assert [quantity - found["t1"], quantity - found["t2"]] == pytest.approx([t1, t2])
    assert line.lower_limit == found["t1"]
    assert "lower_limit is not given" in " ".join(solution.warnings)


def test_a_label_in_millilitres_keeps_its_own_tolerance_on_a_line_set_in_grams():
    line = LINE.replace(units_density="1.3 g/ml", label_quantity="500 ml", lower_limit=None)
    assert (line.label.quantity, line.lower_limit) == pytest.approx((650, 1.3 * 485))
    assert fillopt.Scenario(**line.to_dict()) == line
    assert line.replace(label_quantity="250 g").lower_limit == 241
    row = fillopt.solve_many(pd.DataFrame({"sigma": [9.0]}), base=line).iloc[0]
    assert row["mean"] == pytest.approx(fillopt.solve(line.replace(sigma=9)).mean)


def test_the_inspectors_chances_in_the_directive():
    assert round(chance_of_passing_count(0.025), 4) == 0.9829
    assert round(chance_of_passing_mean(0, 3), 3) == 0.995
    assert chance_of_passing_mean(-1, 3) == pytest.approx(
        stats.nct.sf(-0.379 * 50**0.5, 49, -(50**0.5) / 3)
    )


def test_a_simulated_inspector():
    line, rng = LINE.replace(L=465, sigma=9), np.random.default_rng(1)
    plan = fillopt.evaluate(line, 498)
    packs = rng.normal(498, 9, 4_000_000)
    packs = packs[packs >= 465][: 160 * 24_000].reshape(-1, 160)
    first, both = (packs[:, :80] < 485).sum(axis=1), (packs < 485).sum(axis=1)
    fifty = packs[:, :50]
    simulated = {
        "pass_count_test": np.mean((first <= 3) | ((first < 7) & (both <= 8))),
        "pass_mean_test": np.mean(fifty.mean(axis=1) >= 500 - 0.379 * fifty.std(axis=1, ddof=1)),
        "pass_t2_test": np.mean(packs[:, :80].min(axis=1) >= 470),
        "share_below_t1": np.mean(packs < 485),
        "giveaway": packs.mean() - 500,
    }
    assert {key: plan.details["label"][key] for key in simulated} == pytest.approx(
        simulated, abs=0.01
    )
    assert plan.violations == ["label_average", "label_t1", "label_t2"]


@pytest.mark.parametrize(
    ("changes", "text"),
    [
        ({"label_rules": "US"}, "need max_allowable_variation"),
        ({"label_rules": "FR"}, "label.rules must be"),
        ({"label_quantity": 12_000}, "cover 5 to 10,000"),
        ({"label_max_allowable_variation": 9}, "US rules only"),
        ({"units": None}, "go by grams or ml"),
    ],
)
def test_a_label_that_cannot_be_applied(changes, text):
    with pytest.raises(fillopt.ScenarioError, match=text):
        LINE.replace(**changes)


def test_a_cap_below_the_label_is_a_conflict_and_the_law_is_never_eased():
    for line in (LINE.replace(max_mean=499), LINE.replace(max_mean=499, order_multiple=1e6)):
        with pytest.raises(fillopt.InfeasibleError) as caught:
            fillopt.solve(line)
        assert sorted(caught.value.conflict.values()) == [499, 500]
        assert "Ease" not in str(caught.value)


def test_arrays_agree_with_single_solves_under_labels_floors_and_caps():
    rng, size = np.random.default_rng(2), 300
    quantity = rng.choice([np.nan, 100, 500, 750], size)
    nominal = np.nan_to_num(quantity, nan=300)

    def sometimes(values):
        return np.where(rng.random(size) < 0.4, values, np.nan)

    frame = pd.DataFrame(
        {
            "demand_rate": rng.uniform(1e6, 4.7e7, size),
            "lower_limit": nominal * rng.uniform(0.88, 1, size),
            "sigma": nominal * rng.choice([0, 0.004, 0.02, 0.03], size),
            "min_mean": sometimes(nominal * rng.uniform(0.9, 1, size)),
            "max_mean": sometimes(nominal * rng.uniform(1, 1.06, size)),
            "min_conforming_rate": sometimes(rng.uniform(0.3, 0.9999, size)),
            "label_quantity": quantity,
            "label_rules": rng.choice(["EU", "DE"], size),
        }
    )
    fast, slow = (fillopt.solve_many(frame, method, base=LINE) for method in ("analytic", "minlp"))
    assert fast.status.tolist() == slow.status.tolist()
    assert fast.binding.tolist() == slow.binding.tolist()
    assert fast.total_cost.tolist() == pytest.approx(
        slow.total_cost.tolist(), rel=2e-9, nan_ok=True
    )
    assert set(fast.status) == {"optimal", "infeasible"}


def test_a_reject_limit_left_over_from_a_larger_pack_draws_a_warning():
    rows = fillopt.solve_many(pd.DataFrame({"label_quantity": [500, 485, 250]}), base=LINE)
    assert ["above the label" in text for text in rows.warnings] == [False, False, True]
    assert rows.warnings[2] in fillopt.solve(LINE.replace(label_quantity=250)).warnings


def test_a_row_that_drops_the_label_says_so():
    rows = fillopt.solve_many(pd.DataFrame({"label_quantity": [500, None]}), base=LINE)
    assert ["no label's rules" in text for text in rows.warnings] == [False, True]


def test_an_allowance_keeps_the_mean_above_the_label():
    line = LINE.replace(label={"quantity": 500, "rules": "EU", "allowance": 1.5})
    for method in ("minlp", "analytic"):
        assert fillopt.solve(line, method).mean == pytest.approx(501.5, rel=1e-9)
    assert fillopt.evaluate(line, 501).violations == ["label_average"]
