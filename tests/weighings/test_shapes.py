"""Records in the shapes that plants keep, and ordinary logs that only look like them."""

import statistics
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from field_tables import FIELD

import fillopt
from fillopt.weighings.variation import range_moments

PACKS = np.random.default_rng(3).normal(505, 4, (30, 5)).round(1)
GRAMS, MEANS, SDS = PACKS.ravel(), PACKS.mean(axis=1), PACKS.std(axis=1, ddof=1)


@pytest.fixture
def plan(run):
    def solve(file, *options):
        return run("solve", FIELD / "base.toml", "--weights", FIELD / file, *options)

    return solve


@pytest.fixture
def fitted(folder):
    def fit(columns, **options):
        pd.DataFrame(columns).to_csv("w.csv", index=False)
        return fillopt.fit("w.csv", **options)

    return fit


@pytest.mark.parametrize(
    ("file", "options", "first", "sigma", "mean"),
    [
        ("subgroup_means.csv", [], "The file is read as the means of 40 samples of 5", 9.26, 509),
        ("tally.csv", [], "The file is read as a tally", 2.3716, 500),
        ("adjusted_once.csv", ["--time", "time"], "The mean stepped by -5.81 g", 1.343, 500),
        ("zero_readings.csv", [], "Left out as an empty belt: 2 readings", 2.598, 500),
        ("two_articles.csv", ["--where", "article=plum 500"], "Only these rows", 2.028, 500),
    ],
)
def test_files_from_the_field(plan, file, options, first, sigma, mean):
    said, found = plan(file, *options).out, plan(file, *options, "--json").data
    assert said.startswith(first) and said.count(first) == 1
    assert found["warnings"][0].startswith(first)
    assert found["sigma_cases"][1]["sigma"] == pytest.approx(sigma, rel=5e-4)
    assert found["mean"] == pytest.approx(mean, abs=0.2 if mean != 500 else 1e-6)
    assert mean != 500 or found["run_size"] == pytest.approx(229_867, abs=0.5)


def test_figures_from_the_field():
    assert fillopt.fit(FIELD / "subgroup_means.csv").sigma_within == pytest.approx(9.50, abs=5e-3)
    for file, expected in (
        ("tally", (200, 502.94, 2.3716)),
        ("trailing_minus", (40, 0.5725, 2.0489)),
    ):
        fit = fillopt.fit(FIELD / f"{file}.csv")
        assert (fit.n, fit.mean, fit.sigma) == pytest.approx(expected, abs=5e-5)


def test_the_constants_of_control_charts():
    """From Montgomery, Introduction to Statistical Quality Control, Appendix VI."""
    table = {2: (1.128, 0.853), 5: (2.326, 0.864), 10: (3.078, 0.797), 25: (3.931, 0.708)}
    for size, expected in table.items():
        assert range_moments(size) == pytest.approx(expected, abs=6e-4)


@pytest.mark.parametrize("names", [("n", "Mean", "Std dev"), ("count", "weight (g)", "s")])
def test_means_with_standard_deviations_give_what_the_packs_do(fitted, names):
    samples = [row[: 3 + k % 3].tolist() for k, row in enumerate(PACKS)]
    figures = (len, statistics.mean, statistics.stdev)
    fit = fitted({name: [*map(of, samples)] for name, of in zip(names, figures, strict=True)})
    packs = [x for sample in samples for x in sample]
    assert (fit.n, fit.mean, fit.sigma) == pytest.approx([of(packs) for of in figures])


def test_ranges_in_other_forms_and_units(fitted, run):
    means, ranges = PACKS.mean(axis=1), np.ptp(PACKS, axis=1)
    expected = pytest.approx(ranges.mean() / 2.326, rel=1e-4)
    assert fitted({"x-bar": means, "R": ranges}, count=5).sigma_within == expected
    ends = {"min": PACKS.min(axis=1), "max": PACKS.max(axis=1)}
    assert fitted({"average of 5": means, **ends}).sigma_within == expected
    fitted({"n": 5, "mean (kg)": means / 1000, "range (g)": ranges})
    found = run("solve", FIELD / "base.toml", "--weights", "w.csv", "--json").data
    assert found["fit"]["sigma_within"] == expected


@pytest.mark.parametrize(
    "columns",
    [
        {"Batch quantity": 12_000, "Mean of 5": MEANS, "SD": SDS},
        {"N": 5, "Reject count": 2, "Mean": MEANS, "Std Error": SDS / 5**0.5, "Std Dev": SDS},
        {"n": 5, "Mean": MEANS, "Median": np.median(PACKS, axis=1), "3 sigma": 3 * SDS, "s": SDS},
        {"SampleSize": 5, "AvgWeight": MEANS, "StdDev": SDS},
        {"Count of Weight": 5, "Average of Weight": MEANS, "StdDevp of Weight": PACKS.std(axis=1)},
        {"Count": [*[5] * 30, 0], "Mean": [*MEANS, 0], "SD": [*SDS, 0]},
    ],
)
def test_reports_of_checkweighers_and_statistics_programs(fitted, columns):
    fit = fitted(columns)
    assert (fit.n, fit.sigma) == (150, pytest.approx(GRAMS.std(ddof=1)))


@pytest.mark.parametrize("names", [("Row Labels", "Count of Weight"), ("g", "Jars")])
def test_a_pivot_tables_tally(fitted, names):
    fit = fitted(dict(zip(names, (range(500, 505), [2, 9, 20, 11, 3]), strict=True)))
    assert (fit.n, fit.mean) == (45, pytest.approx(22_594 / 45))


def test_the_interval_from_ranges_covers_the_true_sigma():
    rng, hits = np.random.default_rng(0), 0
    for packs in rng.normal(500, 4, (200, 12, 5)):
        sheet = pd.DataFrame({"n": 5, "mean": packs.mean(axis=1), "range": np.ptp(packs, axis=1)})
        low, high = fillopt.fit(sheet).sigma_interval
        hits += low < 4 < high
    assert 182 <= hits <= 198


@pytest.mark.parametrize(
    ("columns", "question"),
    [
        ({"mean": PACKS.mean(axis=1), "range": 9.0}, "How many packs are in each"),
        ({"mean weight": PACKS.mean(axis=1)}, "seems to hold the means of samples"),
        ({"n": 5, "mean": [501, 502, 503], "range": [4, None, 5]}, "row 3: .* a spread"),
        ({"weight": [502, 499, 505, 500], "count": [30, 12, 9, 2]}, 'does "count" say how many'),
        ({"weight": range(500, 505), "Percent": [4.4, 20, 44.4, 24.4, 6.8]}, "in percentages"),
        ({"quantity": 12_000, "mean": MEANS, "range": 9.0}, "How many packs are in each"),
        ({"weight": [499, 500, 501], "count": [1, 3_000_000, 2]}, "more than the limit"),
        ({"weight": np.r_[GRAMS[:40], GRAMS[40:80] - 160]}, "two clusters"),
        ({"lot": ["a", "b"] * 75, "weight": GRAMS + [0, 60] * 75}, '--where "lot=a"'),
    ],
)
def test_where_it_is_in_doubt_it_asks(fitted, columns, question):
    with pytest.raises(fillopt.ScenarioError, match=question):
        fitted(columns)


def test_the_answers_to_those_questions(fitted):
    tally = {"weight": [502, 499, 505, 500], "count": [30, 12, 9, 2]}
    packs = np.repeat(tally["weight"], tally["count"])
    assert fitted(tally, count="count").sigma == pytest.approx(packs.std(ddof=1))
    assert fitted(tally, column="weight").n == 4
    lanes = {"lane": [1, 2] * 75, "weight": GRAMS - np.repeat([0, 250], 75)}
    with pytest.raises(fillopt.ScenarioError, match="two clusters"):
        fitted(lanes, where={"lane": 1})
    assert "two clusters" in fitted(lanes, column="weight").headline
    fit = fitted({"mean weight": GRAMS}, column="mean weight")
    assert (fit.n, "taken for one pack" in fit.headline) == (150, True)


@pytest.mark.parametrize(
    "others",
    [
        {"count": range(1, 151)},
        {"count": [1, 2, 3, 4, 5] * 30},
        {"count": np.random.default_rng(0).integers(90, 130, 150).cumsum()},
        {"n": 1},
        {"Packs per case": 12, "Std weight (g)": 500},
        {"Range": 1, "Pcs": 1},
        {"Production date": ["3 March", "4 March"] * 75},
        {"mean": PACKS.mean(axis=1).repeat(5), "range": np.ptp(PACKS, axis=1).repeat(5), "n": 5},
        {"operator": ["A", "B", "C"] * 50},
        {"status": np.where(GRAMS < 500, "under", "ok")},
    ],
)
def test_ordinary_logs_with_such_columns(fitted, others):
    fit = fitted({"weight (g)": GRAMS, **others}, column="weight (g)" if "mean" in others else None)
    assert (fit.n, fit.sigma, fit.headline) == (150, pytest.approx(GRAMS.std(ddof=1)), "")


def test_sorted_weights_beside_a_counter_are_no_tally(fitted):
    weights = np.unique(GRAMS)
    assert fitted({"weight": weights, "count": range(1, len(weights) + 1)}).n == len(weights)


def test_a_tally_in_another_language_has_no_order(fitted):
    fit = fitted({"Gewicht (g)": range(506, 499, -1), "Stk": [1, 0, 7, 12, 9, None, 1]})
    assert (fit.n, fit.drift, fit.steps) == (30, None, None)


def test_an_empty_belt_with_a_tare_or_for_most_of_the_log(fitted):
    gross = np.r_[GRAMS + 200, 0, 0.3]
    assert fitted({"gross": gross, "tare": 200}, tare="tare").sigma == pytest.approx(
        GRAMS.std(ddof=1)
    )
    assert fillopt.fit([*GRAMS, -200, -200.1]).n == 150
    assert fillopt.fit([*GRAMS, *[0, -0.1, 0.2] * 100]).n == 150


@pytest.mark.parametrize("digits", [-1, 0, 1])
def test_deviations_near_zero_are_no_empty_belt(digits):
    assert fillopt.fit((GRAMS - 500).round(digits)).n == 150


def test_outliers_that_sway_the_plan_are_named_first(fitted):
    assert "Without them sigma would be" in fitted({"weight": [*GRAMS, 1010]}).headline


def test_several_products(run, fitted):
    done = run("fit", FIELD / "two_articles.csv")
    assert (done.code, '--where "article=Plum 500"' in done.err) == (2, True)
    for where, words in (("article=Fig", 'It holds "Plum 500", "Plum 340"'), ("x", "COLUMN=VALUE")):
        assert words in run("fit", FIELD / "two_articles.csv", "--where", where).err
    log = {"sku": [7, 8, 9] * 50, "line": ["a", "b"] * 75, "weight": GRAMS}
    assert "They weigh alike" in fitted(log).warnings[-1]
    chosen = [x for k, x in enumerate(GRAMS) if k % 3 != 1 and k % 2]
    assert fitted(log, where={"sku": [7, 9], "line": "B"}).weights.tolist() == chosen
    once = {"article": ["Plum", *[""] * 74, "Fig", *[""] * 74], "weight": GRAMS}
    assert fitted(once, where={"article": "Fig"}).weights.tolist() == GRAMS[75:].tolist()


def test_a_products_name_that_ends_in_a_number_is_no_part_of_the_weight(fitted):
    fit = fitted({"article": "Plum 500", "weight": [f"{x} g" for x in GRAMS]})
    assert fit.weights.tolist() == GRAMS.tolist()


def course(seed, mean):
    share = np.arange(60) / 60
    return fillopt.fit(500 + mean(share) + np.random.default_rng(seed).normal(size=60))


@pytest.mark.parametrize("seed", range(5))
def test_steps_drift_and_both_are_told_apart(seed):
    step = course(seed, lambda t: 6 * (t >= 0.5))
    assert (step.steps["rows"], step.steps["adjusted"], step.drifts) == ([31], True, False)
    assert step.steps["sigma"] == pytest.approx(1, abs=0.25)
    steady = course(seed, lambda t: 6 * t)
    assert (steady.steps, steady.drifts) == (None, True)
    assert course(seed, lambda t: 6 * t * t).drifts_steadily
    assert course(seed, lambda t: 30 * (t == 0.5)).steps is None
    sawtooth = course(seed, lambda t: 8 * (2 * t % 1))
    assert sawtooth.steps["rows"] == [31]
    assert sawtooth.drift["slope"] == pytest.approx(16 / 60, rel=0.2)


def test_steps_that_will_come_again_stay_in_sigma(fitted, run):
    stairs = GRAMS + np.repeat([0, 30, 10, 45, 25, 60], 25)
    for log in (
        {"weight": stairs},
        {"head": np.repeat([1, 2], 75), "weight": GRAMS + np.repeat([0, 12], 75)},
    ):
        fit = fitted({"hours": np.arange(150) / 10, **log}, time="hours")
        found = run("solve", FIELD / "base.toml", "--weights", "w.csv", "--time", "hours", "--json")
        assert not fit.steps["adjusted"] and "this plan allows" not in found.out
        assert found.data["sigma_cases"][1]["sigma"] == pytest.approx(log["weight"].std(ddof=1))


@pytest.mark.parametrize("file", ["tally.csv", "subgroup_means.csv", "adjusted_once.csv"])
def test_each_shape_can_be_drawn(run, file):
    assert run("fit", FIELD / file, "--plot", "p.svg").code == 0
    assert Path("p.svg").stat().st_size > 10_000
