"""Rows with limits, discounts, totes and ages, on arrays."""

import contextlib
import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest import mock

import hand_scaled
import numpy as np
import pandas as pd
from timing import FILLOPT, in_turn, process, report, seconds, silenced

import fillopt
from fillopt.batch import solve_job
from fillopt.models.input.flat import flattened, with_changes
from fillopt.scenarios.random_scenarios import random_scenarios
from fillopt.solvers.solve import quick_solution

ROWS, SAMPLE, PEER_ROWS = 100_000, 5000, 7


def random_rows(count, extended_share=1):
    lines = list(random_scenarios(count, 1, extended_share))
    return lines, pd.DataFrame([flattened(line.to_dict()) for line in lines])


def kinds_of_row():
    """Random plain rows, and the same with limits or breaks placed where they matter."""
    rng, (_, plain) = np.random.default_rng(1), random_rows(ROWS, 0)
    plain = plain[plain.demand_rate < 0.95 * plain.production_rate].fillna(0.0)
    plain = pd.concat([plain, plain]).iloc[:ROWS].reset_index(drop=True)
    free, load = fillopt.solve_many(plain), plain.demand_rate / plain.production_rate

    def listed(values, factors):
        return ["|".join(f"{value * f:.6g}" for f in factors) for value in values]

    tiers = {
        "discount_breaks": listed(free.order_quantity * rng.uniform(0.5, 2, ROWS), (1, 2, 4)),
        "discount_prices": listed(plain.material_price, (0.995, 0.99, 0.98)),
    }
    cycle = free.cycle_time.fillna(free.order_interval)
    return plain, {
        "a silo": {"max_order_quantity": free.order_quantity * rng.uniform(0.3, 1.2, ROWS)},
        "a setup time and a cap on utilization": {
            "setup_time": cycle * rng.uniform(0.01, 0.3, ROWS),
            "max_utilization": load + (1 - load) * rng.uniform(0.3, 0.9, ROWS),
        },
        "three all-units breaks": tiers | {"discount_kind": "all-units"},
        "three incremental breaks": tiers | {"discount_kind": "incremental"},
    }


def by_maingo(row):
    lists = {k: [*map(float, v.split("|"))] for k, v in row.items() if "|" in str(v)}
    line = fillopt.Scenario(**with_changes({}, row | lists))
    limits = line.limits

    def rows(a):
        if limits.max_order_quantity:
            a.at_most_0.append(a.Q / limits.max_order_quantity - 1)
        if limits.setup_time:
            held = a.D / (a.r * a.p) + limits.setup_time * a.runs
            a.at_most_0.append(held / limits.max_utilization - 1)

    with silenced():
        return seconds(lambda: hand_scaled.solve(line, rows))


def limits_and_discounts():
    plain, kinds = kinds_of_row()
    for name, columns in kinds.items():
        frame = plain.assign(**columns)
        ours, free = in_turn([partial(fillopt.solve_many, rows) for rows in (frame, plain)], 3)
        peer = np.median([by_maingo(row) for row in frame.iloc[:PEER_ROWS].to_dict("records")])
        note = f"{1e6 * ours / ROWS:.0f} against {1e6 * free / ROWS:.1f} µs"
        note += f"; MAiNGO {1e3 * peer:.0f} ms"
        report(f"A row with {name} ÷ a plain row", ours / free, at_most=20, note=note)


def rows_with_totes():
    """An order is 1 to 50 totes, and each age is near what the row's own optimum needs."""
    rng, (plain, _) = np.random.default_rng(2), kinds_of_row()
    free = fillopt.solve_many(plain)
    stock = free.run_size * (free.conforming_rate - plain.demand_rate / plain.production_rate)
    totes = plain.assign(order_multiple=free.order_quantity / 50 ** rng.uniform(0, 1, ROWS))
    aged = totes.assign(
        max_material_age=free.order_interval * rng.uniform(0.5, 2, ROWS),
        max_finished_age=stock / plain.demand_rate * rng.uniform(0.5, 2, ROWS),
    )
    return plain, {"totes": totes, "totes and ages": aged}


def totes_and_ages():
    plain, kinds = rows_with_totes()
    for name, frame in kinds.items():
        tables = (frame, frame.iloc[: ROWS // 10], plain)
        ours, tenth, free = in_turn([partial(fillopt.solve_many, rows) for rows in tables], 3)
        with mock.patch.object(solve_job, "quick_solution", wraps=quick_solution) as single:
            statuses = fillopt.solve_many(frame).status
        assert set(statuses) <= {"optimal", "infeasible"}
        note = f"{1e6 * ours / ROWS:.0f} against {1e6 * free / ROWS:.1f} µs"
        note += f"; {single.call_count / ROWS:.2%} fall back"
        report(f"A row with {name} ÷ a plain row", ours / free, at_most=100, note=note)
        report(f"100,000 ÷ 10,000 rows with {name}", ours / tenth, at_most=12, note=f"{ours:.0f} s")
        report(f"100,000 rows with {name}, MB", megabytes_to_solve(frame), at_most=500)


def megabytes_to_solve(frame):
    """The greater of what `batch` needs, and a program that calls `solve_many`."""
    script = "import sys, fillopt, pandas; fillopt.solve_many(pandas.read_csv(sys.argv[1]))"
    with TemporaryDirectory() as name:
        frame.to_csv(table := Path(name, "in.csv"), index=False)
        commands = (
            [*FILLOPT, "batch", table, "-o", Path(name, "out.csv")],
            [sys.executable, "-c", script, table],
        )
        return max(process(words)[1] for words in commands)


def extended_agreement():
    lines, frame = random_rows(ROWS)
    with mock.patch.object(solve_job, "quick_solution", wraps=quick_solution) as single:
        solved = fillopt.solve_many(frame)
    note = f"{ROWS:,} rows; {np.mean(solved.status == 'infeasible'):.0%} proven to have no plan"
    report("Extended rows that fall back, %", 100 * single.call_count / ROWS, at_most=1, note=note)
    worst = crossed = 0
    for line, row in zip(lines[:SAMPLE], solved.itertuples(), strict=False):
        cost = bound = np.nan
        with contextlib.suppress(fillopt.InfeasibleError):
            cost, bound = (plan := quick_solution(line)).total_cost, plan.lower_bound
        assert np.isnan(cost) == (row.status == "infeasible")
        worst = np.fmax(worst, abs(row.total_cost / cost - 1))
        crossed += row.lower_bound > cost or row.total_cost < bound
    note = f"{SAMPLE:,} rows; {crossed} bounds crossed"
    report("Extended rows against single solves, worst difference", worst, at_most=1e-9, note=note)


def large_files():
    """Each row has a silo, and a third also have three breaks."""
    plain, kinds = kinds_of_row()
    frame = plain.assign(**kinds["a silo"], **kinds["three all-units breaks"])
    frame.loc[frame.index % 3 > 0, list(kinds["three all-units breaks"])] = ""
    with TemporaryDirectory() as name:
        table = Path(name, "in.csv")
        words = [*FILLOPT, "batch", table, "-o", Path(name, "out.csv")]
        frame.to_csv(table, index=False)
        small, _ = process(words)
        table.write_text(table.read_text() + 9 * table.read_text().partition("\n")[2])
        large, memory = process(words)
    what, note = "`batch`, 1,000,000 ÷ 100,000 extended rows", f"{large:.0f} s"
    report(what, large / small, at_most=12, note=note)
    report("`batch`, 1,000,000 extended rows, MB", memory, at_most=500)
