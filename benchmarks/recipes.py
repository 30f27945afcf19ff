"""Several materials: against a plain solve, against their number, and against MAiNGO."""

import json
import subprocess
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import hand_scaled
import numpy as np
from edited import against_maingo, proven
from timing import FILLOPT, in_turn, report

import fillopt

EXAMPLES = Path(__file__).parent.parent / "examples"
KETCHUP = EXAMPLES.parent / "tests" / "data" / "field" / "ketchup.toml"
JAM = fillopt.load(EXAMPLES / "jam_line.toml").replace(limits=None, label=None)


def bought(count):
    """The jam line with this many materials in all."""
    rng = np.random.default_rng(count)
    materials = [
        {
            "name": f"part {k}",
            "per_item": 1,
            "price": 10 ** rng.uniform(-2.3, -0.8),
            "order_cost": fee,
        }
        for k, fee in enumerate(rng.uniform(90, 400, count - 1))
    ]
    return JAM.replace(materials=materials)


def by_hand(line):
    """Each further material gets a whole n up to 30, which holds the optimum here."""

    def cost(a):
        total = hand_scaled.paper_cost(a)
        for one in line.materials:
            n, stocked = getattr(a, one.name), a.D + a.h1 * a.peak / 2
            held = a.h1 * one.price * a.q * (n - 1 + a.D / (a.r * a.p)) / 2
            total = total + one.price * stocked / a.p + one.order_cost * a.runs / n + held
        return total

    own = {one.name: (1, 30) for one in line.materials}
    return hand_scaled.solve(line, own=own, cost=cost, parts=(("m", 1, 30), ("n", 2, 30)))


def recipes():
    dosed = fillopt.load(EXAMPLES / "yoghurt.toml").replace(limits=None, label=None)
    lines = [fillopt.example(), bought(6), dosed, bought(5), bought(20), fillopt.load(KETCHUP)]
    calls = [partial(fillopt.solve, line) for line in lines]
    for call in calls:
        proven(call())
    plain, six, dose, five, twenty, ketchup = in_turn(calls, 7)
    report("Six bought materials ÷ a warm solve", six / plain, at_most=100, note=f"{six:.2f} s")
    report("A checked dose ÷ a warm solve", dose / plain, at_most=300, note=f"{dose:.2f} s")
    report("The ketchup ÷ a warm solve", ketchup / plain, at_most=150, note=f"{ketchup:.2f} s")
    report("20 ÷ 5 materials", twenty / five, at_most=5, note=f"{twenty:.2f} s")
    for count in (2, 3):
        line = bought(count)
        pair = lambda line=line: proven(fillopt.solve(line)), partial(by_hand, line)
        against_maingo(f"{count} materials with the proof", [pair], None)


def sheets():
    with TemporaryDirectory() as folder:
        ten, sheet = Path(folder, "ten.json"), Path(folder, "sheet.html")
        ten.write_text(json.dumps(bought(10).to_dict()))
        for name, path in (("the yoghurt", EXAMPLES / "yoghurt.toml"), ("ten materials", ten)):
            words = ([*FILLOPT, "solve", path], [*FILLOPT, "solve", path, "--report", sheet])
            calls = [partial(subprocess.run, one, capture_output=True, check=True) for one in words]
            bare, full = in_turn(calls, 5)
            note = f"{full:.1f} against {bare:.1f} s"
            report(f"`solve --report` ÷ `solve`, {name}", full / bare, at_most=2.5, note=note)
