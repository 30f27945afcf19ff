"""One solve against its peers, and the commands' start-up."""

import contextlib
import logging
import statistics
import subprocess
import sys
from functools import partial
from pathlib import Path

import hand_scaled
import numpy as np
import peers
from timing import FILLOPT, in_turn, process, report, seconds, silenced

import fillopt
from fillopt.scenarios.random_scenarios import random_scenarios
from fillopt.studies.misprints import printed_rows, read_row

PAPER = Path(__file__).parent.parent / "examples" / "paper.toml"


def warm(scenario, repeats=5):
    fillopt.solve(scenario)
    return seconds(lambda: fillopt.solve(scenario), repeats)


def one_scenario(scenario):
    """Each solver's time, whether each peer missed the optimum, and whether SCIP finished."""
    best, found = fillopt.solve(scenario), {}
    model = peers.capped_model(scenario)
    bonmin = peers.bonmin(model)
    with silenced():
        times = {"maingo": seconds(lambda: found.update(maingo=(hand_scaled.solve(scenario),)))}
        # In turn, since the two are close enough for the machine's drift to matter.
        calls = [lambda: found.update(bonmin=(bonmin(),)), *[partial(fillopt.solve, scenario)] * 2]
        times["bonmin"], _, times["ours"] = in_turn(calls, 7)
    times["scip"] = seconds(lambda: found.update(scip=peers.scip(model)))
    times["launch"] = seconds(lambda: peers.rebuild_and_launch(scenario, best.subproblems), 3)
    missed = {name: not end[0] <= best.total_cost * (1 + 1e-6) for name, end in found.items()}
    return times, missed, found["scip"][1]


def against_peers():
    logging.getLogger("pyomo").setLevel(logging.ERROR)
    rows = [read_row(row)[0] for row in printed_rows()]
    scenarios = [fillopt.example(), *rows[::8], *random_scenarios(12, seed=1)]
    timed, missed, closed = zip(*map(one_scenario, scenarios), strict=True)
    times = {name: [row[name] for row in timed] for name in timed[0]}
    misses = {name: sum(row[name] for row in missed) for name in missed[0]}
    unfinished = closed.count(False)

    ratios = {name: np.array(times[name]) / times["ours"] for name in times}
    count = len(scenarios)

    def note(name):
        text = (
            f"{1e3 * statistics.median(times[name]):,.0f} ms; lowest ratio {ratios[name].min():.3g}"
        )
        return text + (
            f"; missed the optimum in {misses[name]} of {count}" if name in misses else ""
        )

    report(
        "Warm `minlp` solve, ms", 1e3 * statistics.median(times["ours"]), note=f"{count} scenarios"
    )
    limit = f"; {unfinished} stopped at {peers.SCIP_SECONDS} s"
    report("MAiNGO ÷ warm solve", np.median(ratios["maingo"]), 30, note=note("maingo"))
    report("SCIP ÷ warm solve", np.median(ratios["scip"]), 50, note=note("scip") + limit)
    report("Rebuild and launch ÷ warm solve", np.median(ratios["launch"]), 5, note=note("launch"))
    report("Bonmin ÷ warm solve", np.median(ratios["bonmin"]), 3, note=note("bonmin"))


def extensions():
    def feasible(scenario):
        with contextlib.suppress(fillopt.InfeasibleError):
            return fillopt.solve(scenario, "analytic")

    base = statistics.median(warm(s, 3) for s in random_scenarios(150, seed=2))
    drawn = filter(feasible, random_scenarios(150, seed=2, extended_share=1))
    report("Extended ÷ base solve", statistics.median(warm(s, 3) for s in drawn) / base, at_most=4)
    example = fillopt.example()
    for cap in (2e6, 1e9):
        capped = example.replace(max_run_size=cap)
        found = fillopt.solve(capped)
        note = f"m = {found.orders_per_run:,}; {warm(capped) / base:.1f} base solves"
        report(f"Subproblems with `max_run_size` = {cap:,.0f}", len(found.subproblems), note=note)

    for kind in ("all-units", "incremental"):
        calls = []
        for count in (10, 100, 1000):
            share = np.arange(1, count + 1) / count
            discount = {
                "kind": kind,
                "breaks": [*(2e5 * share)],
                "prices": [*(0.1 - 0.01 * share**0.5)],
            }
            calls.append(partial(fillopt.solve, example.replace(discount=discount)))
        times = in_turn(calls, 9)
        worst = max(times[1] / times[0], times[2] / times[1])
        note = "10, 100, 1,000 tiers: " + ", ".join(f"{1e3 * t:,.0f}" for t in times) + " ms"
        report(f"Ten times the {kind} tiers", worst, at_most=12, note=note)


def commands():
    grid = ["--vary", "D=70:7000:70", "--vary", "S=10:1000:10"]
    words = (
        [sys.executable, "-c", "import pyomo.environ, casadi, scipy.special"],
        [*FILLOPT, "solve", PAPER],
        [*FILLOPT, "sweep", PAPER, *grid],
    )
    _, memory = process(words[1])
    calls = [partial(subprocess.run, each, capture_output=True, check=True) for each in words]
    imports, solve, sweep = in_turn(calls, 11)
    report(
        "`solve` command ÷ importing Pyomo, CasADi, SciPy",
        solve / imports,
        at_most=2,
        note=f"{solve:.2f} s",
    )
    report("`solve` command, MB", memory, at_most=300)
    report("100 × 100 `sweep` ÷ `solve` command", sweep / solve, at_most=3, note=f"{sweep:.2f} s")
