import math
import pickle

import numpy as np
import pytest
from pydantic import ValidationError
from reference import EXAMPLE

from fillopt import Scenario, ScenarioError, solve


def problems(**changes):
    with pytest.raises(ScenarioError) as caught:
        Scenario(**(EXAMPLE | changes))
    return str(caught.value)


def test_symbols_are_aliases(example):
    keys = {"D": 5000, "r": 7500, "L": 1.6, "σ": 0.7, "S": 500, "K": 130, "b": 0.05, "alpha": 2}
    assert Scenario(**keys, c=np.float64(0.1), h1=0.08) == example


def test_is_immutable_and_survives_a_round_trip(example):
    scenario = example.replace(max_run_size=5e4, name="x")
    with pytest.raises(ValidationError):
        scenario.sigma = 1
    assert Scenario(**scenario.to_dict()) == scenario == pickle.loads(pickle.dumps(scenario))
    assert scenario.replace(max_run_size=None, name="") == example


@pytest.mark.parametrize("value", [-1, 0, math.nan, math.inf, "5000", True, None, [1], 10**400])
def test_bad_values_are_named(value):
    assert problems(demand_rate=value).startswith("demand_rate must be")


def test_every_problem_is_listed_at_once():
    keys = {key: value for key, value in EXAMPLE.items() if key != "holding_rate"}
    with pytest.raises(ScenarioError) as caught:
        Scenario(
            **(keys | {"holding_rte": 0.08, "D": 1, "sigma": -1, "alpha": 1, "order_cost": "x"})
        )
    text = str(caught.value)
    assert 'Did you mean "holding_rate"?' in text
    assert 'demand_rate is given twice, as "demand_rate" and "D"' in text
    assert all(
        part in text for part in ("sigma must", "order_cost must", "holding_rate is missing")
    )


@pytest.mark.parametrize(
    ("breaks", "prices", "expected"),
    [
        ([10, 20], [0.09, 0.095], "entry 2 (0.095) is above entry 1 (0.09)"),
        ([10], [0.2], "entry 1 (0.2) is above material_price"),
        ([10, 10], [0.09, 0.08], "entry 2 (10) is not above entry 1 (10)"),
        ([20, 10], [0.09, 0.08], "breaks must rise"),
        ([10, 20], [0.09], "has 2 entries but discount.prices has 1"),
        ([0, 10], [0.09, 0.08], "must equal material_price"),
        ([*range(1, 1002)], [0.09] * 1001, "at most 1,000"),
    ],
)
def test_bad_price_lists(breaks, prices, expected):
    assert expected in problems(discount={"kind": "all-units", "breaks": breaks, "prices": prices})


def test_first_break_of_zero_changes_nothing(example):
    plain = example.replace(discount={"kind": "incremental", "breaks": [9e3], "prices": [0.09]})
    zero = plain.replace(discount_breaks=[0, 9e3], discount_prices=[0.1, 0.09])
    assert solve(zero).total_cost == solve(plain).total_cost


def test_problems_between_keys():
    assert "min_mean (3) is above max_mean (2)" in problems(limits={"min_mean": 3, "max_mean": 2})
    assert "salvage_value (0.38) must be below" in problems(salvage_value=0.38)
    assert "move it under [limits]" in problems(max_run_size=3)
