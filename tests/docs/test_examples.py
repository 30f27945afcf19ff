import math
import runpy
from pathlib import Path

import numpy as np
import pytest
import reference

import fillopt
from fillopt.scenarios.loading import example_text

FOLDER = Path(__file__).parents[2] / "examples"


def test_the_paper_file_is_the_packaged_example():
    assert fillopt.load(FOLDER / "paper.toml") == fillopt.example()


def test_the_drinks_line_against_a_grid():
    """The silo is below the last break, so the best order fills it or sits on a break."""
    line = fillopt.load(FOLDER / "drinks_line.toml")
    means = np.linspace(0.33, 0.336, 6001)
    costs = [
        reference.cost(line.to_dict(), means, order * m / means, 1, m).min()
        for order in (100_000.001, 250_000.001, 299_999.999)
        for m in range(1, 15)
    ]
    solution = fillopt.solve(line)
    assert solution.total_cost == pytest.approx(min(costs), rel=1e-8)
    assert (solution.price_tier, solution.binding) == (2, ["max_order_quantity"])


def test_a_shelf_life_is_a_cap_on_stock():
    script = runpy.run_path(str(FOLDER / "shelf_life.py"))
    capped = fillopt.solve(script["scenario"].replace(max_finished_stock=2000), "analytic")
    assert script["limited"].total_cost == pytest.approx(capped.total_cost, rel=1e-8)


def test_no_other_sigma_is_cheaper_than_the_one_bought():
    script = runpy.run_path(str(FOLDER / "reduce_sigma.py"))
    costs = [
        fillopt.solve(script["scenario"].replace(sigma=sigma), "analytic").total_cost
        + 350 * math.log2(0.7 / sigma)
        for sigma in np.linspace(0.05, 0.7, 66)
    ]
    assert min(costs) * (1 - 1e-4) < script["solution"].total_cost <= min(costs)


def test_the_jam_line_is_the_packaged_plant_example():
    assert (FOLDER / "jam_line.toml").read_text("utf-8") == example_text("plant")
