import re
from itertools import pairwise
from pathlib import Path

import matplotlib.pyplot as plt
import nbformat
import numpy as np
import pyomo.environ as pyo
import pytest
from nbclient import NotebookClient
from scipy.stats import norm

import fillopt
from fillopt.course import answers, check, problem

FOLDER = Path(__file__).parents[2] / "notebooks"
NAMES = sorted(path.name for path in FOLDER.glob("*.ipynb"))
FIGURES = [
    ["2.3317", "3410.36", "3399.49"],
    ["3402.99", "29,893", "[1.93 3.65]", "3399.49"],
    ["cost 3402.99", "production costs 3399.49", "no plan costs less than 3399.49"],
    [
        "2,811.77",
        "2,773.40",
        "multiplier 0.01255",
        "solving again 0.01255",
        "2,866.05",
        "slope of 94.10",
        "next year saves 41.67",
    ],
    ["Q = 25,298", "q = 100.0, at 400.00", "every [1, 1, 4, 3] cycles, at 2,067.65", "(optimal)"],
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
    assert 3 <= len(exercises(name)) <= 6
    saved = nbformat.read(FOLDER / name, as_version=4)
    assert [figure for figure in figures if figure not in printed(saved)] == []
    assert list(map(kinds_of_output, saved.cells)) == list(map(kinds_of_output, run.cells))


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.slow
def test_worked_answers_pass_and_wrong_ones_fail(name, tmp_path):
    text = printed(executed(FOLDER / "solutions" / name, tmp_path))
    given = re.findall(r"^(\S+)\nExercise (.*): correct", text, re.M)
    assert [exercise for _, exercise in given] == exercises(name)
    for answer, exercise in given:
        for wrong in (float(answer) * 1.02, float(answer) * 0.98, float("nan"), "3", [1]):
            with pytest.raises(AssertionError, match=exercise):
                check(exercise, wrong)


@pytest.mark.parametrize("seed", [10, "s1234"])
@pytest.mark.parametrize("name", NAMES)
@pytest.mark.slow
def test_a_student_can_do_every_exercise_from_the_class_alone(name, seed, folder, capsys):
    """The class is run with a seed, and each worked answer is typed into its exercise's cell."""
    lesson, worked = (
        nbformat.read(path / name, 4).cells for path in (FOLDER, FOLDER / "solutions")
    )
    names = {}
    for question, cell in pairwise(lesson):
        source = cell.source.replace("seed = None", f"seed = {seed!r}")
        if source.startswith("answer = None"):
            (source,) = (
                b.source for a, b in pairwise(worked) if a.source.startswith(question.source)
            )
            assert not re.search("(import|from) fillopt", source)
        if cell.cell_type == "code":
            exec(source, names)
    plt.close("all")
    assert names["mine"].sigma == problem(seed).sigma != problem().sigma
    assert re.findall(r"Exercise (.*): correct", capsys.readouterr().out) == exercises(name)


@pytest.mark.parametrize("path", sorted(FOLDER.rglob("*.ipynb")), ids=lambda path: path.name)
def test_each_notebook_says_how_to_install(path):
    (folder,) = re.findall(
        r'%pip install "(.*)\[notebooks\]"', nbformat.read(path, 4).cells[0].source
    )
    assert (path.parent / folder / "pyproject.toml").is_file()


@pytest.mark.parametrize("count", [2, pytest.param(200, marks=pytest.mark.slow)])
def test_each_seed_has_its_own_answers(count):
    table = answers(range(count))
    assert np.isfinite(table.to_numpy()).all() and not table.duplicated().any()
    for seed in range(count):
        line = problem(seed)
        assert fillopt.solve(line, "analytic").regime == "continuous"
        assert fillopt.solve(line, "paper").orders_per_run < 20
        assert table["1.1"][seed] == pytest.approx(norm.cdf(line.lower_limit, 2.0, line.sigma))
        check("3.1", table["3.1"][seed], seed=seed)
        with pytest.raises(AssertionError):
            check("3.1", table["3.1"][seed], seed=seed + 1)


def test_a_students_own_model_gives_the_answer_for_their_seed():
    line = problem("s1234")
    assert problem("s1234") == line != problem("s1235") and problem() == fillopt.example()
    model = fillopt.build_model(line.replace(demand_rate=4000))
    interval = model.cycle_time * model.runs_per_order / model.orders_per_run
    model.rare = pyo.Constraint(expr=interval >= 3)
    check("4.4", fillopt.solve_model(model).total_cost, seed="s1234")
    model = fillopt.build_model(line)
    model.orders_per_run.fix(5)
    check("2.1", fillopt.solve_model(model).total_cost, seed="s1234")
