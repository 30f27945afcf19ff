"""Many scenarios: the vectorised path, large files and two processes."""

import random
import statistics
import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from peers import published_script
from timing import FILLOPT, in_turn, process, report, seconds

import fillopt
from fillopt.scenarios.random_scenarios import base_keys
from fillopt.solvers.analytic.optimum import solve_analytic

ROWS = 100_000


def random_frame(rows=ROWS):
    rng = random.Random(1)
    return pd.DataFrame([base_keys(rng) for _ in range(rows)])


def vectorised():
    frame = random_frame().drop(columns="salvage_value")  # the published algorithm has none
    frame = frame[frame.demand_rate / frame.production_rate < 0.9999]  # or its range is empty
    frame = pd.concat([frame, frame]).iloc[:ROWS].reset_index(drop=True)
    rows, scripted = frame.to_numpy().tolist(), []
    solved = fillopt.solve_many(frame)
    ours = seconds(lambda: fillopt.solve_many(frame), 3)
    theirs = seconds(lambda: scripted.extend(published_script(*row) for row in rows))
    note = f"{1e6 * theirs / ROWS:.0f} µs against {1e6 * ours / ROWS:.1f} µs a scenario"
    report("Published script ÷ `solve_many`", theirs / ours, 10, note=note)
    excess = solved.total_cost.to_numpy() / scripted - 1
    note = f"worst excess {excess.max():.0e}; cheaper in {np.mean(excess < -1e-6):.0%}"
    report(
        "Rows where `solve_many` is dearer by over 1e-9",
        np.sum(excess > 1e-9),
        at_most=0,
        note=note,
    )


def labelled():
    """Real rows have a floor on μ, and should cost little more than plain ones."""
    rng = np.random.default_rng(1)
    base = fillopt.load(Path(__file__).parent.parent / "examples" / "jam_line.toml")
    base = base.replace(limits=None, label=None)
    quantity = rng.choice([125.0, 250.0, 340.0, 500.0, 750.0, 1000.0], ROWS)
    plain = pd.DataFrame(
        {"D": rng.uniform(1e6, 2e7, ROWS), "L": quantity * rng.uniform(0.9, 0.98, ROWS)}
    )
    plain["sigma"] = quantity * rng.uniform(0.002, 0.02, ROWS)
    frames = {
        "a label": plain.assign(label_quantity=quantity, label_rules="EU"),
        "`min_mean` and `max_mean`": plain.assign(min_mean=quantity, max_mean=1.02 * quantity),
    }
    for name, frame in frames.items():
        assert set(fillopt.solve_many(frame, base=base).status) == {"optimal"}
        calls = [partial(fillopt.solve_many, rows, base=base) for rows in (frame, plain)]
        limited, free = in_turn(calls, 3)
        note = f"{1e6 * limited / ROWS:.1f} against {1e6 * free / ROWS:.1f} µs a row"
        report(f"`solve_many` with {name} ÷ plain", limited / free, at_most=2, note=note)


def agreement():
    frame = random_frame()
    solved = fillopt.solve_many(frame)
    proofs = [solve_analytic(fillopt.Scenario(**row)) for row in frame.to_dict("records")]
    costs = np.array([proof.plan.total_cost for proof in proofs])
    difference = np.abs(solved.total_cost.to_numpy() / costs - 1).max()
    wrong = (solved.lower_bound > costs) | (
        solved.total_cost < [proof.lower_bound for proof in proofs]
    )
    note = f"{ROWS:,} scenarios; {wrong.sum()} bounds crossed"
    report(
        "Vectorised against the proven solver, worst difference",
        difference,
        at_most=1e-9,
        note=note,
    )


def files():
    frame = random_frame()
    with TemporaryDirectory() as name:
        folder = Path(name)
        table, out = folder / "in.csv", folder / "out.csv"
        frame.to_csv(table, index_label="code")
        small, _ = process([*FILLOPT, "batch", table, "-o", out], 3)
        for _ in range(9):
            frame.to_csv(table, mode="a", header=False)
        large, memory = process([*FILLOPT, "batch", table, "-o", out])
        report(
            "`batch`, 1,000,000 ÷ 100,000 rows", large / small, at_most=12, note=f"{large:.0f} s"
        )
        report("`batch`, 1,000,000 rows, MB", memory, at_most=500)
        script = "import sys, pandas, fillopt\n"
        script += (
            "fillopt.solve_many(pandas.read_csv(sys.argv[1])).to_csv(sys.argv[2], index=False)"
        )
        by_pandas, _ = process([sys.executable, "-c", script, table, out])
        what, note = "`batch` ÷ `read_csv`, `solve_many` and `to_csv`", f"{by_pandas:.0f} s"
        report(what, large / by_pandas, at_most=0.5, note=f"1,000,000 rows; against {note}")

        frame.iloc[:3000].to_csv(table, index_label="code")
        words = [*FILLOPT, "batch", table, "--method", "minlp", "-o"]
        commands = [*words, out], [*words, folder / "two.csv", "--jobs", "2"]
        one, two = in_turn([partial(process, command) for command in commands], 5)
        same = "identical" if out.read_bytes() == (folder / "two.csv").read_bytes() else "DIFFERENT"
        report(
            "`minlp` batch, one process ÷ two", one / two, 1.6, note=f"3,000 rows; {same} output"
        )


def weighings():
    with TemporaryDirectory() as name:
        table, runs = Path(name, "weights.csv"), []
        for size in (200_000, 2_000_000):
            weights = np.random.default_rng(0).normal(330, 1.4, size)
            lines = (f"{row},{row % 8},{weight:.1f} g\n" for row, weight in enumerate(weights))
            table.write_text("sample,head,weight\n" + "".join(lines))
            runs.append(process([*FILLOPT, "fit", table, "--group", "head"]))
    (small, _), (large, memory) = runs
    report("`fit`, 2,000,000 ÷ 200,000 weighings", large / small, at_most=12, note=f"{large:.0f} s")
    report("`fit`, 2,000,000 weighings, MB", memory, at_most=1000)


def shared_line(count, seed):
    """Products that fill 85% of a line before setups. Some have a discount, and some a floor."""
    rng, products = np.random.default_rng(seed), []
    for number, share in enumerate(0.85 * rng.dirichlet(np.full(count, 2.0))):
        price, demand = rng.uniform(0.5, 3), 5e7 * share
        keys = {"D": demand, "r": 5e7, "L": 0.5, "sigma": rng.uniform(0.002, 0.02), "c": price}
        keys |= {"S": 10 ** rng.uniform(2, 3.3), "K": 10 ** rng.uniform(1.5, 3), "b": 0.2}
        keys |= {"value_added_factor": 1, "holding_rate": 0.2}
        keys["limits"] = {"setup_time": rng.uniform(2e-4, 1e-3)} | (
            {"min_mean": 0.52} if number % 3 == 1 else {}
        )
        if number % 3 == 0:
            keys["discount"] = {
                "kind": "all-units",
                "breaks": [demand / 40],
                "prices": [0.99 * price],
            }
        products.append(fillopt.Scenario(**keys))
    return products


def scheduling():
    lines = [shared_line(10, seed) for seed in range(5)]
    fillopt.schedule(lines[0])
    example = fillopt.example()
    fillopt.solve(example)
    one = seconds(lambda: fillopt.solve(example), 21)
    ten = statistics.median(seconds(partial(fillopt.schedule, line)) for line in lines)
    hundred = statistics.median(
        seconds(partial(fillopt.schedule, shared_line(100, seed))) for seed in range(3)
    )
    report("`schedule`, 10 products ÷ a warm solve", ten / one, at_most=500, note=f"{ten:.2f} s")
    report("`schedule`, 100 ÷ 10 products", hundred / ten, at_most=30, note=f"{hundred:.1f} s")
