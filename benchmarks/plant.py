"""The jam example, with totes, a dial and both ages: against a plain solve, and against MAiNGO."""

from functools import partial

import hand_scaled
from edited import proven
from recipes import EXAMPLES
from timing import in_turn, report, seconds, silenced

import fillopt


def by_hand(line):
    """MAiNGO gets up to 200 totes, 40 steps of the dial, and n and m up to 30."""
    limits, floor = line.limits, line.label.quantity

    def rows(a):
        a.zero.append(a.Q / limits.order_multiple - a.totes)
        a.zero.append((a.mean - floor) / limits.mean_step - a.steps)
        filling = a.q / a.r
        a.at_most_0.append((filling + limits.setup_time) / a.cycle - 1)
        a.at_most_0.append(a.peak / (a.D * limits.max_finished_age) - 1)
        a.at_most_0.append(((a.n - 1) * a.cycle + filling / a.m) / limits.max_material_age - 1)

    own, parts = {"totes": (1, 200), "steps": (0, 40)}, (("m", 1, 30), ("n", 2, 30))
    return hand_scaled.solve(line, rows, own, least_mean=floor, parts=parts)


def jam():
    line = fillopt.load(EXAMPLES / "jam_line.toml")
    calls = [partial(fillopt.solve, one) for one in (fillopt.example(), line)]
    plain, ours = in_turn(calls, 51)
    with silenced():
        assert abs(by_hand(line) / proven(fillopt.solve(line)) - 1) < 1e-6
        peer = seconds(partial(by_hand, line), 5)
    note = f"{1e3 * ours:.0f} ms; MAiNGO {1e3 * peer:.0f} ms"
    report("The jam example ÷ a warm solve", ours / plain, at_most=10, note=note)
