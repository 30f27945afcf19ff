"""The page in the browser, on the server's side."""

import gc
import itertools
from pathlib import Path

from timing import in_turn, report

import fillopt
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
