"""Programs and files made for release 0.1.0 keep working. Nothing in data/ may be edited."""

import json
from pathlib import Path

import pytest
from release import surface

import fillopt

PINNED = json.loads((surface.DATA / "0.1.0.json").read_text())


@pytest.mark.parametrize("name", PINNED["signatures"])
def test_a_released_call_still_binds(name):
    then, now = PINNED["signatures"][name], surface.signatures()[name]
    positional = [p for p in then if p[1] != "KEYWORD_ONLY"]
    assert [p[:2] for p in now[: len(positional)]] == [p[:2] for p in positional]
    defaults = {key: default for key, _, default in now}
    assert {key: defaults.pop(key) for key, _, _ in then} == {key: was for key, _, was in then}
    assert "required" not in defaults.values()


@pytest.mark.parametrize("part", ["flags", "attributes"])
def test_no_released_name_is_lost(part):
    now = getattr(surface, part)()
    assert {key: set(names) - set(now[key]) for key, names in PINNED[part].items()} == {
        key: set() for key in PINNED[part]
    }


def test_model_components_and_result_columns():
    assert surface.components() == PINNED["components"]
    assert surface.columns() == PINNED["columns"]


def test_exit_statuses_and_json_keys(tmp_path):
    now = surface.commands(tmp_path)
    for name, then in PINNED["commands"].items():
        assert (name, now[name]["exit"]) == (name, then["exit"])
        assert set(then["keys"]) <= set(now[name]["keys"])


def test_the_errors_keep_their_bases():
    for error in (fillopt.ScenarioError, fillopt.InfeasibleError, fillopt.SolverError):
        assert issubclass(error, fillopt.FilloptError)
    assert issubclass(fillopt.ScenarioError, ValueError)


@pytest.mark.parametrize("name", ["line.toml", "line.json"])
def test_a_saved_scenario_opens_whole(name):
    saved = json.loads((surface.DATA / "line.json").read_text("utf-8"))
    assert fillopt.load(surface.DATA / name).to_dict() == saved


def test_a_saved_table_gives_the_saved_plans(run, read_csv):
    assert run("batch", surface.TABLE, "--base", surface.LINE, "-o", "out.csv").code == 0
    for then, now in zip(
        read_csv(surface.DATA / "plans.csv"), read_csv(Path("out.csv")), strict=True
    ):
        assert list(now) == list(then)
        for key, cell in then.items():
            assert now[key] == cell or float(now[key]) == pytest.approx(float(cell), rel=1e-6)
