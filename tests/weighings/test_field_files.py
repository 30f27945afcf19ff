"""Weighings as scales and spreadsheets write them, and what they show."""

import statistics
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fillopt
from fillopt.scenarios.loading import example_text

FIELD = Path(__file__).parent.parent / "data" / "field"
RNG = np.random.default_rng(4)
GRAMS = RNG.normal(330, 1.4, 30).round(1).tolist()
WIDE = [f"--column=x{i}" for i in range(1, 6)]


def fitted(text, **options):
    Path("w.csv").write_text(text, "utf-8")
    return fillopt.fit("w.csv", **options)


def lines(form):
    cells = (
        {"i": i, "w": w, "c": str(w).replace(".", ","), "kg": f"{w / 1000:.4f}"}
        for i, w in enumerate(GRAMS, 1)
    )
    return "".join(form.format(**row) + "\n" for row in cells)


@pytest.mark.parametrize(
    ("name", "options", "columns"),
    [
        ("units_in_cells.csv", [], ["weight"]),
        ("subgroups_wide.csv", WIDE, ["x1", "x2", "x3", "x4", "x5"]),
        ("units_row.csv", ["--column", "Net"], ["Net"]),
        ("units_row.csv", [], ["Net"]),
        ("filtered_rows.xlsx", ["--visible-only"], ["weight"]),
    ],
)
def test_the_same_forty_weighings(run, name, options, columns):
    found = run("fit", str(FIELD / name), *options, "--json").data
    assert (found["n"], found["columns"]) == (40, columns)
    assert (found["mean"], found["sigma"]) == pytest.approx((330.0025, 1.41991), rel=5e-6)
    assert f'"{columns[0]}"' in run("fit", str(FIELD / name), *options).out


def test_hidden_rows_are_named_and_left_out_only_if_they_hold_another_product():
    fit = fillopt.fit(FIELD / "filtered_rows.xlsx")
    assert (fit.n, "hidden rows hold another product" in fit.headline) == (40, True)
    fit = fillopt.fit(FIELD / "filtered_rows.xlsx", group="product")
    assert (fit.n, "rows 3, 5, 7" in fit.warnings[0]) == (80, True)


@pytest.mark.parametrize(
    ("head", "form"),
    [
        ("", "{w}g"),
        ("", "{c} g"),
        ("", "ST,+00{w}  g"),
        ("", "ST,GS,+  {w} g\nUS,GS,+  12.5 g"),
        ("", "S S     {w} g\nS D     100.0 g"),
        ("Balance 7\n", "N     +  {c} g\nT     +  12,0 g\n-----"),
        ("", "2026-01-05 12:{i:02}:05   {w} g   N"),
        ("", "{i} {w} g"),
        ("", "{i},{w},g"),
        ("no;Net [g]\n", "{i};{c}"),
        ("date,batch,x (g),target\n", "202601{i:02},7,{w},330"),
        ("stamp,x,unit\n", "46000.{i:02},{w},g\n46000.{i:02},--,g"),
        ("", "B  350.0 g\nPT  20.0 g\nN  {w} g"),
        ("", "Brutto 350.0 g\nNetto {w} g"),
        ("Balance XS204,SN B123\n", "N {c} g"),
        ("Line 2\nMettler,Toledo\n", "N {c} g"),
        ("", "G 350.0 g T 20.0 g N {w} g"),
        ("# Exported: 2026-03-14\n", "ST,+00{w}  g"),
        ("Nominal 330.0 g\nTol+ 9.0 g\ns 1.41 g\n", "{i:03} N + {w} g"),
        ("Status,Weight,Unit\n", "ST,{w},g\nUS,300,g"),
        ("Net（g）\n", "{w}"),
        ("Unit,Weight\n", "g,{w}"),
        ("Weighing no,Net (g) (target 330)\n", "{i},{w}"),
        ("Sample,Weight (g)\n0,NA\n", "{i},{w}"),
        ("Product,Jam\nNominal,330\nTime,Weight (g)\n", "08:{i:02},{w}"),
        ("No,Net\n,(g)\n", "{i},{w}\n{i},n.a.\n{i},\u2014"),
    ],
)
def test_logs_units_and_missing_marks(folder, head, form):
    fit = fitted(head + lines(form))
    assert (fit.weights.tolist(), fit.unit) == (GRAMS, "g")


@pytest.mark.parametrize("form", ["N + 1,{w} g", "N + 1 {w} g", "1 {w} g", "1 {w}"])
def test_thousands_in_a_log(folder, form):
    assert fitted(lines(form)).weights == pytest.approx([1000 + w for w in GRAMS])


@pytest.mark.parametrize(
    "text",
    [
        lines("{i} {w}"),
        "No Weight\n" + lines("{i:3}   {w}"),
        "no,x\n" + lines("{i},{w}") + "Mittelwert,330.1\nCpk,1.3\nObergrenze,335\n",
        "by,x\n" + lines("Max,{w}") + "Mean,330.1\n",
    ],
)
def test_counters_and_footers_are_no_weighings(folder, text):
    assert fitted(text).weights.tolist() == GRAMS


def test_subgroups_under_numbers_and_beside_their_mean(folder):
    frame = pd.DataFrame(np.reshape(GRAMS, (6, 5)), columns=range(1, 6))
    assert fillopt.fit(frame.assign(mean=frame.mean(axis=1))).weights.tolist() == GRAMS
    for index in (True, False):
        text = frame.to_csv(index=index, index_label="Subgroup")
        assert fitted(text, column=list("12345")).weights.tolist() == GRAMS
    with pytest.raises(fillopt.ScenarioError, match="Which one"):
        fillopt.fit(pd.DataFrame({"gross": np.add(GRAMS, 2), "net": GRAMS}))


def test_gross_weights_and_units_are_said(folder):
    assert '--tare "Tare"' in " ".join(fitted("Gross,Tare\n" + lines("{w},{kg}")).warnings)
    assert "read as the header" in fitted("start,330.5\n" + lines("{i},{w}")).warnings[0]
    assert fitted("Volume (L)\n" + lines("{kg}")).unit == "l"
    assert fillopt.fit(pd.Series(lines("{w} g").splitlines())).weights.tolist() == GRAMS


def test_mixed_units_and_placeholders(folder):
    fit = fitted("net,tare (g)\n" + lines("{kg} kg,10") + "340 g,10\n-999 g,10\n", tare="tare")
    assert fit.weights * 1000 == pytest.approx([w - 10 for w in GRAMS] + [330])
    assert fit.unit == "kg"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("sample,note\n" + lines("{i},ok"), "a counter"),
        ("sample,weight\n" + lines("{i},{w} gr"), '"gr" is ambiguous'),
        ("x,weight\n" + lines("{w},about {w}"), "Which one?"),
        ("day,x\n" + lines("202601{i:02},5"), "a date"),
        ("Weighing no,Reading\n" + lines("{i},{w} gms"), '"gms" is not a unit'),
        ("Weighing,Result\n" + lines("{i},OK"), "a counter"),
        ("Sample\n" + lines("{i}0"), "a counter"),
        ("Weight at time of fill,Pressure\n" + lines("{w},{kg}"), "Which one?"),
        ("Head 1,Head 2,Mean\n" + lines("{w:.0f},1{w:.0f},{w}"), "Which one?"),
        (lines("1 kg {kg} oz"), "two weights"),
        ("w\n" + lines("{w} g") + "330 ml\n", "weight and volume"),
        ("w\n" + lines("{w} g") + "0.33 kg\n330\n", "have none"),
    ],
)
def test_what_cannot_be_read_is_named(folder, text, cause):
    with pytest.raises(fillopt.ScenarioError, match=cause):
        fitted(text)


def test_frames_and_arrays_are_taken_by_their_values():
    grid = np.array(GRAMS).reshape(6, 5)
    pooled = statistics.mean(map(statistics.variance, grid.tolist())) ** 0.5
    for given in (grid, grid.tolist(), pd.DataFrame(grid)):
        fit = fillopt.fit(given)
        assert (fit.weights.tolist(), fit.sigma_within) == (GRAMS, pytest.approx(pooled))
    assert "levels differ" in fillopt.fit(list(enumerate(GRAMS))).warnings[0]
    frame = pd.DataFrame({"id": range(31), "net": [*GRAMS, None]})
    assert (fillopt.fit(frame).weights.tolist(), fillopt.fit(frame).columns) == (GRAMS, ["net"])


def test_groups_against_scipy_and_heads_in_blocks_are_no_drift():
    heads = [np.array(GRAMS[:10]) + shift for shift in (0, 2, 5)]
    frame = pd.DataFrame({"head": np.repeat(list("abc"), 10), "w": np.concatenate(heads)})
    fit = fillopt.fit(frame, group="head")
    assert fit.sigma_within == pytest.approx(statistics.stdev(GRAMS[:10]))
    assert [group["mean"] for group in fit.groups] == pytest.approx([h.mean() for h in heads])
    assert fit.groups_p_value == pytest.approx(stats.f_oneway(*heads).pvalue)
    assert not fit.drift["significant"]


@pytest.mark.parametrize(
    "form", ["%H:%M", "%Y-%m-%d %H:%M:%S", "%d.%m.%Y %H:%M", "%m/%d/%Y %I:%M %p", "%FT%T+01:00"]
)
def test_drift_per_hour_across_midnight(folder, form):
    hours = np.arange(30) / 4
    weights = np.array(GRAMS) - hours
    stamps = (pd.Timestamp("2026-03-14 21:00") + pd.to_timedelta(hours, "h")).strftime(form)
    fit = fitted(pd.DataFrame({"at": stamps, "w": weights}).to_csv(index=False), time="at")
    line = stats.linregress(hours, weights)
    assert (fit.drift["slope"], fit.drift["p_value"]) == pytest.approx((line.slope, line.pvalue))
    assert fillopt.fit(weights).drift["slope"] == pytest.approx(line.slope / 4)
    assert fit.sigma_within == pytest.approx(abs(np.diff(weights)).mean() / 1.128)


@pytest.mark.parametrize("named", ["day", "at"])
@pytest.mark.parametrize(("apart", "onward"), [(0.25, 1), (0.25, -1), (7, 1), (7, -1)])
def test_dates_beside_the_times_and_the_newest_row_first(folder, named, apart, onward):
    hours = np.arange(30) * apart
    stamps = pd.Timestamp("2026-03-14 21:00") + pd.to_timedelta(hours, "h")
    weights = np.array(GRAMS) - hours / 10
    frame = pd.DataFrame({"day": stamps.date, "at": stamps.time, "w": weights})[::onward]
    slope = pytest.approx(stats.linregress(hours, weights).slope)
    assert fitted(frame.to_csv(index=False), time=named).drift["slope"] == slope
    assert fillopt.fit(frame[["at", "w"]], time="at").drift["slope"] == slope


def test_minutes_and_seconds_are_not_hours_and_minutes(folder):
    fit = fitted("Time (mm:ss),w\n" + lines("{i:02}:00,{w}"), time="Time")
    assert fit.drift["slope"] == pytest.approx(60 * stats.linregress(range(30), GRAMS).slope)


@pytest.mark.parametrize(("per_gram", "places"), [(1 / 28.3495, 2), (1 / 1.04, 1)])
def test_a_step_is_found_after_conversion_to_another_unit(per_gram, places):
    rng = np.random.default_rng(2)
    normal, skewed = rng.normal(330.3, 1.4, (60, 300)), 327 + rng.gamma(3, 1, (10, 300))
    passed = [
        [fillopt.fit((row.round() * per_gram).round(places)).normality["normal"] for row in rows]
        for rows in (normal, skewed)
    ]
    assert (passed[0].count(False) <= 8, any(passed[1])) == (True, False)  # 99.7% of the binomial


@pytest.mark.parametrize(("size", "sigma"), [(60, 1.4), (500, 1.4), (500, 0.6), (6000, 1.4)])
def test_rounded_normal_weights_are_rejected_one_time_in_twenty(size, sigma):
    rng = np.random.default_rng(size)
    verdicts = [fillopt.fit(rng.normal(330.3, sigma, size).round()).normality for _ in range(100)]
    assert sum(not verdict["normal"] for verdict in verdicts) <= 11  # 99.5% of Binomial(100, 0.05)


def test_rounded_skewed_weights_are_still_caught():
    assert fillopt.fit(FIELD / "rounded.csv").normality["normal"]
    samples = 327 + np.random.default_rng(1).gamma(3, 1, (20, 300))
    assert not any(fillopt.fit(sample.round()).normality["normal"] for sample in samples)


def test_solve_converts_the_unit_and_prices_the_cures(run):
    Path("jam.toml").write_text(example_text("plant"), "utf-8")
    hours = np.arange(120) / 12
    grams = np.random.default_rng(1).normal(503, 2, 120) + np.tile([0, 4], 60) - 0.5 * hours
    frame = pd.DataFrame({"t (h)": hours, "head": [1, 2] * 60, "net (kg)": grams / 1000})
    frame.to_csv("w.csv", index=False)
    words = ["solve", "jam.toml", "--weights", "w.csv", "--group", "head", "--column", "net"]
    found, jam = run(*words, "--json").data, fillopt.load("jam.toml")
    overall = fillopt.solve(jam.replace(sigma=grams.std(ddof=1))).total_cost
    pooled = ((grams[::2].var(ddof=1) + grams[1::2].var(ddof=1)) / 2) ** 0.5
    level = fillopt.solve(jam.replace(sigma=pooled)).total_cost
    assert found["total_cost"] == pytest.approx(overall, rel=1e-9)
    assert found["levelling"]["saving"] == pytest.approx(overall - level, rel=1e-4, abs=1e-3)
    words += ["--time", "t"]
    found = run(*words, "--json").data
    slope = found["fit"]["drift"]["slope"]
    assert slope == pytest.approx(-0.5, abs=0.15)
    assert found["with_drift"]["drift_rate"] == pytest.approx(slope * jam.calendar.working_hours)
    assert f"drift by {slope:.3g} g per hour, and this plan allows for that" in run(*words).out


@pytest.mark.parametrize("header", ["article,weight1", "line 2,net 1", "Line 2\narticle,weight"])
def test_a_name_that_ends_in_digits_is_no_part_of_the_weight(folder, header):
    grams = [502.3, 501.5, 500.3, 502.9, 503.9, 499.4]
    fit = fitted("\n".join([header, *(f"Plum 500,{x} g" for x in grams)]))
    assert fit.weights.tolist() == grams
