import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

from fillopt.course import check

FOLDER = Path(__file__).parents[2] / "notebooks"
NAMES = sorted(path.name for path in FOLDER.glob("*.ipynb"))
FIGURES = [
    ["2.3317", "3410.36", "3399.49"],
    ["3402.99", "29,893", "[1.93 3.65]", "3399.49"],
    ["cost 3402.99", "production costs 3399.49", "no plan costs less than 3399.49"],
    ["2,811.77", "2,773.40", "multiplier 0.01255", "solving again 0.01255", "2,866.05"],
]


def executed(path, folder):
    """A notebook run from top to bottom in an empty folder."""
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": folder}}).execute()
    return notebook


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def printed(notebook):
    return "".join(output.get("text", "") for output in outputs(notebook))


def kinds_of_output(cell):
    """The kernel sends printed text in pieces, cut by a timer: a stretch of them counts once."""
    kinds = []
    for output in cell.get("outputs", []):
        if not (output.output_type == "stream" and kinds[-1:] == ["stream"]):
            kinds.append(output.output_type)
    return kinds


def exercises(name):
    return re.findall(r'check\(\\"(\d\.\d)', (FOLDER / name).read_text("utf-8"))


@pytest.fixture(autouse=True)
def inline_plots(monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)


@pytest.mark.parametrize(("name", "figures"), list(zip(NAMES, FIGURES, strict=True)))
@pytest.mark.slow
def test_a_class_runs_and_prints_the_known_figures(name, figures, tmp_path):
    run = executed(FOLDER / name, tmp_path)
    assert [figure for figure in figures if figure not in printed(run)] == []
    assert [output.text for output in outputs(run) if output.get("name") == "stderr"] == []
    assert sum("image/png" in output.get("data", {}) for output in outputs(run)) >= 3
    assert re.findall(r"Exercise (.*): not answered", printed(run)) == exercises(name)
    assert 3 <= len(exercises(name)) <= 5
    saved = nbformat.read(FOLDER / name, as_version=4)
    assert [figure for figure in figures if figure not in printed(saved)] == []
    assert list(map(kinds_of_output, saved.cells)) == list(map(kinds_of_output, run.cells))


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.slow
def test_worked_answers_pass_and_wrong_ones_fail(name, tmp_path):
    text = printed(executed(FOLDER / "solutions" / name, tmp_path))
    answers = re.findall(r"^(\S+)\nExercise (.*): correct", text, re.M)
    assert [exercise for _, exercise in answers] == exercises(name)
    for answer, exercise in answers:
        for wrong in (float(answer) * 1.02, float(answer) * 0.98, float("nan"), "3", [1]):
            with pytest.raises(AssertionError, match=exercise):
                check(exercise, wrong)
