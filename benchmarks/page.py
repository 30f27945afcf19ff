"""The page in the browser, on the server's side."""

import gc
import itertools
from functools import partial
from pathlib import Path

from recipes import EXAMPLES, KETCHUP, bought
from timing import in_turn, report

import fillopt
from fillopt.scenarios.forms import Form
from fillopt.web.app import create_app


def resident():
    """In MB, on Linux."""
    gc.collect()
    return int(Path("/proc/self/statm").read_text().split()[1]) * 4096 / 1e6


def page():
    client, example = create_app().test_client(), fillopt.example()
    form, changes = client.get("/api/example/example").json, itertools.count()

    def change(*paths):
        form["fields"]["setup_cost"] = str(500 + next(changes) / 100)
        for path in paths or ["plan"]:
            assert client.post(f"/api/{path}", json=form).status_code == 200

    def with_plots():
        change("plan", "plot/cost", "plot/fill")

    words, plots, solve = in_turn([change, with_plots, lambda: fillopt.solve(example)], 21)
    note = f"{1e3 * words:.0f} ms, and {1e3 * plots:.0f} ms with both plots"
    report("The page: a change to its words ÷ a warm solve", words / solve, at_most=5, note=note)

    def run(count):
        for step in range(count):
            with_plots() if step % 10 == 0 else change()
        return resident()

    before, after = run(200), run(1000)
    note = f"{before:.0f} to {after:.0f} MB; plots for every tenth"
    report("The page: memory after ÷ before 1,000 solves", after / before, at_most=1.05, note=note)


def recipe_plots():
    client = create_app().test_client()

    def solve(form):
        form["fields"]["name"] += "."  # so that no earlier answer is used
        assert client.post("/api/plan", json=form).json["proven"]

    def draw(form):
        for name in ("cost", "fill"):
            assert client.post(f"/api/plot/{name}", json=form).status_code == 200

    lines = {
        "the yoghurt": fillopt.load(EXAMPLES / "yoghurt.toml"),
        "the ketchup": fillopt.load(KETCHUP),
        "10 materials": bought(10),
        "20 materials": bought(20),
    }
    for name, line in lines.items():
        form = Form.of(line.to_dict())._asdict()
        plan, plots = in_turn([partial(solve, form), partial(draw, form)], 11)
        note = f"{1e3 * plots:.0f} against {1e3 * plan:.0f} ms"
        report(f"The page: both plots ÷ the plan, {name}", plots / plan, at_most=2, note=note)
