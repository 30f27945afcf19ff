"""What the benchmarks share: clocks, peak memory and the table of ratios."""

import contextlib
import os
import statistics
import subprocess
import sys
import time
from pathlib import Path

FILLOPT = [sys.executable, "-m", "fillopt"]


def seconds(call, repeats=1):
    """The median time of a call."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def in_turn(calls, rounds):
    """Each call's median time. Taking turns spreads any drift in the machine's speed over all."""
    times = [[seconds(call) for call in calls] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*times, strict=True)]


def process(words, repeats=1):
    """A command's median time, and its peak memory in MB."""
    # A child's peak starts at its parent's size, so a small launcher stands in between.
    launcher = (
        "import resource, subprocess, sys, time; start = time.perf_counter();"
        "subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True);"
        "print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    runs = []
    for _ in range(repeats):
        command = [sys.executable, "-S", "-c", launcher, *map(os.fspath, words)]
        done = subprocess.run(command, capture_output=True, text=True, check=True)
        runs.append([float(word) for word in done.stdout.split()])
    per_megabyte = 1e6 if sys.platform == "darwin" else 1e6 / 1024
    return statistics.median(run[0] for run in runs), max(run[1] for run in runs) / per_megabyte


def report(what, value, at_least=None, at_most=None, note=""):
    """Print one row of the table, and whether it meets its target."""
    target = ""
    if at_least is not None:
        target = f"≥ {at_least:g}" + ("" if value >= at_least else " MISSED")
    if at_most is not None:
        target = f"≤ {at_most:g}" + ("" if value <= at_most else " MISSED")
    shown = f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
    print(f"| {what} | {shown} | {target} | {note} |", flush=True)


@contextlib.contextmanager
def silenced():
    """Bonmin and MAiNGO write to the process's own standard output."""
    sys.stdout.flush()
    saved = os.dup(1)
    with Path(os.devnull).open("w") as nowhere:
        os.dup2(nowhere.fileno(), 1)
        try:
            with contextlib.redirect_stdout(nowhere), contextlib.redirect_stderr(nowhere):
                yield
        finally:
            os.dup2(saved, 1)
