"""The published algorithm on the screen, in the order of the paper's Section 4."""

from fillopt.models.plan import Policy, policy_label
from fillopt.reports.advice import Grid
from fillopt.reports.formats import between, number
from fillopt.reports.terminal.screen import gap, heading, say, show
from fillopt.solvers.results.trace import Candidate, Trace, Trial


def print_trace(trace: Trace) -> None:
    low, high = trace.mean_range
    heading("The search for the fill target")
    say(
        [
            f"The range is {number(low)} ≤ μ ≤ {number(high)}: from the lowest target that meets "
            "demand to L + 4σ. Each step prices two targets by steps 1 to 3, and drops the part "
            "beyond the dearer one."
        ]
    )
    rows = [
        [str(k), number(step.low, 8), number(step.high, 8), *_cells(step.left), *_cells(step.right)]
        for k, step in enumerate(trace.steps, 1)
    ]
    header = ["Step", "From", "To", *["μ", "Policy", "Cost"] * 2]
    show(Grid(header, rows, "rrrrlrrlr"))
    _print_trial("At the target found", trace.final)
    if trace.printed:
        _print_trial("At the target that the paper prints", trace.printed)
    gap()


def _label(candidate: Candidate) -> str:
    return policy_label(Policy(candidate.runs_per_order, candidate.orders_per_run))


def _best(trial: Trial) -> Candidate:
    return min(trial.candidates, key=lambda candidate: candidate.total_cost)


def _cells(trial: Trial) -> list[str]:
    return [number(trial.mean, 8), _label(_best(trial)), number(trial.total_cost, 10)]


def _print_trial(title: str, trial: Trial) -> None:
    gap()
    heading(f"{title}, μ = {number(trial.mean)}")
    on_n, on_m = between("n", trial.bounds_on_n, 4), between("m", trial.bounds_on_m, 4)
    say([f"Step 1: Result 2 gives {on_n}, and Result 4 gives {on_m}."])
    rows = [
        [
            _label(one),
            number(one.run_size, 5),
            number(one.total_cost),
            "cheapest" if one is _best(trial) else "",
        ]
        for one in trial.candidates
    ]
    header = ["Policy", "Step 2: q by Result 1 or 3", "Step 3: cost by (1) or (2)", ""]
    show(Grid(header, rows, "lrrl"))
