"""Programs and files made for a release keep working. Nothing in data/ may be edited."""

import json
from pathlib import Path

import pytest
from release import surface

import fillopt

PINS = {path.stem: json.loads(path.read_text()) for path in sorted(surface.DATA.glob("0.*.json"))}
CALLS = [(release, name) for release, pinned in PINS.items() for name in pinned["signatures"]]


def test_both_releases_are_pinned():
    assert list(PINS) == ["0.1.0", "0.2.0"]


@pytest.mark.parametrize(("release", "name"), CALLS)
def test_a_released_call_still_binds(release, name):
    then, now = PINS[release]["signatures"][name], surface.signatures()[name]
    positional = [p for p in then if p[1] != "KEYWORD_ONLY"]
    assert [p[:2] for p in now[: len(positional)]] == [p[:2] for p in positional]
    defaults = {key: default for key, _, default in now}
    expected = {key: was for key, _, was in then}
    if name in ("solve_many", "sweep"):
        expected["method"] = "None"  # it was shown as 'analytic', and means what it did
    assert {key: defaults.pop(key) for key in expected} == expected
    assert "required" not in defaults.values()


def test_a_table_with_no_method_takes_the_quickest_for_each_row(example):
    line, rates = example.replace(demand_rate=4000), {"material_decay_rate": [0, 0.001]}
    assert fillopt.sweep(line, rates).method.tolist() == ["analytic", "minlp"]
    assert fillopt.sweep(line, rates, "analytic").status.tolist() == ["optimal", "error"]


@pytest.mark.parametrize("part", ["flags", "attributes"])
def test_no_released_name_is_lost(part):
    now = getattr(surface, part)()
    for pinned in PINS.values():
        assert {key: set(names) - set(now[key]) for key, names in pinned[part].items()} == {
            key: set() for key in pinned[part]
        }


def test_model_components_and_result_columns():
    now = surface.components()
    for pinned in PINS.values():
        assert {name: now[name] for name in pinned["components"]} == pinned["components"]
        assert surface.columns() == pinned["columns"]


def test_exit_statuses_and_json_keys(tmp_path):
    now = surface.commands(tmp_path)
    for name, then in (item for pinned in PINS.values() for item in pinned["commands"].items()):
        assert (name, now[name]["exit"]) == (name, then["exit"])
        assert set(then["keys"]) <= set(now[name]["keys"])


def test_the_errors_keep_their_bases():
    for error in (fillopt.ScenarioError, fillopt.InfeasibleError, fillopt.SolverError):
        assert issubclass(error, fillopt.FilloptError)
    assert issubclass(fillopt.ScenarioError, ValueError)


@pytest.mark.parametrize("stem", ["line", "plant", "perishable"])
@pytest.mark.parametrize("suffix", ["toml", "json"])
def test_a_saved_scenario_opens_whole(stem, suffix):
    saved, name = json.loads((surface.DATA / f"{stem}.json").read_text("utf-8")), f"{stem}.{suffix}"
    assert fillopt.load(surface.DATA / name).to_dict() == saved


@pytest.mark.parametrize(
    ("table", "base", "plans"),
    [
        (surface.TABLE, surface.LINE, "plans.csv"),
        (surface.RANGE, surface.RANGE_BASE, "range_plans.csv"),
    ],
    ids=PINS,
)
def test_a_saved_table_gives_the_saved_plans(run, read_csv, table, base, plans):
    assert run("batch", table, "--base", base, "-o", "out.csv").code == 0
    for then, now in zip(read_csv(surface.DATA / plans), read_csv(Path("out.csv")), strict=True):
        assert list(now) == list(then)
        for key, cell in then.items():
            assert now[key] == cell or float(now[key]) == pytest.approx(float(cell), rel=1e-6)
