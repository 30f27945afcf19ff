"""Plant faults in a copy of the package, one at a time, and see that validation catches each.

Run it with `python tests/plant_faults.py [NAME ...]`. It takes a few minutes.
"""

import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

PACKAGE = Path(__file__).parent.parent / "fillopt"
BOUNDS, LOTS = "solvers/proof/bounds.py", "solvers/proof/lots.py"
CLOSED, LIMITS = "solvers/analytic/closed_form.py", "models/limits.py"
ARRAY_BOUND = "solvers/analytic/curve_bound.py"

# Each is a file, a piece of it, and what that becomes.
FAULTS = {
    "the best multiple never rounded up": (LOTS, "above = below + 1 if", "above = below if"),
    "the same, with no limits": (LOTS, "k += k * (k + 1) < squared_ratio", "pass"),
    "a chord for every McCormick line": (BOUNDS, "if bend <= 0:", "if True:"),
    "a moving limit at the wrong end": (
        BOUNDS,
        "shortest, _ = run_size_range(scenario, scraps[1])",
        "shortest, _ = run_size_range(scenario, scraps[0])",
    ),
    "another at the wrong end": (
        BOUNDS,
        "(shortest * low, longest * high)",
        "(shortest * low, longest * low)",
    ),
    "the array bound 1% high": (
        ARRAY_BOUND,
        "return smaller(inside,",
        "return 1.01 * smaller(inside,",
    ),
    "θ 30% high": (CLOSED, "return setups * busy /", "return 1.3 * setups * busy /"),
    "θ for n 30% high": (CLOSED, ", (content - 1) * gain", ", 1.3 * (content - 1) * gain"),
    "nonsense brackets": (
        CLOSED,
        "    low, high = 1 + 4 *",
        "    return 7.0, 9.0\n    low, high = 1 + 4 *",
    ),
    "brackets far too wide": (CLOSED, "1 + 4 * (theta + slack)", "1 + 40 * (theta + slack)"),
    "a tier surcharge 10% low": (
        "models/tiers.py",
        "extra = (last.price",
        "extra = 0.9 * (last.price",
    ),
    "the model's surcharge 10% low": (
        "models/formulation/discounts.py",
        "surcharge = bill - price * start if",
        "surcharge = 0.9 * (bill - price * start) if",
    ),
    "min_run_size barring continuous production": (
        LIMITS,
        "if mean is None or limits.max_run_size",
        "if mean is None or limits.min_run_size or limits.max_run_size",
    ),
    "the range of μ too narrow": (
        LIMITS,
        "return max(by_rate, mean_floor(scenario)),",
        "return max(by_rate, mean_floor(scenario) + 0.01 * scenario.sigma),",
    ),
    "setups taking too long": (
        LIMITS,
        "lost = limits.setup_time * scenario.demand_rate",
        "lost = 1.05 * limits.setup_time * scenario.demand_rate",
    ),
    "the tail bound 1% high": (
        BOUNDS,
        "return scenario.demand_rate * net_item_cost(",
        "return 1.01 * scenario.demand_rate * net_item_cost(",
    ),
    "Results 1 and 3 a tenth high": (
        CLOSED,
        "(2 * line.demand_rate * per_run",
        "(2.4 * line.demand_rate * per_run",
    ),
    "salvage counted twice": (
        "models/fill.py",
        "- line.salvage_value *",
        "- 2 * line.salvage_value *",
    ),
    "exact pricing without the wait in case A": (
        "models/flow.py",
        "(n - 1 + busy / m)",
        "(busy / m)",
    ),
    "the model's setups 1% dear": (
        "models/formulation/core.py",
        '"setup": model.setup_cost',
        '"setup": 1.01 * model.setup_cost',
    ),
    "the array path missing continuous production's order": (
        "solvers/analytic/arrays.py",
        "order = n * q * mean / m",
        "order = 1.1 * n * q * mean / m",
    ),
}


def validate_with(fault):
    """The exit status of `fillopt validate --random 200`, and the first problem that it names."""
    with TemporaryDirectory() as folder:
        copy = shutil.copytree(PACKAGE, Path(folder, "fillopt"))
        if fault:
            file, old, new = fault
            text = (copy / file).read_text("utf-8")
            assert old in text, f"{file} no longer holds {old}"
            (copy / file).write_text(text.replace(old, new, 1), "utf-8")
        command = [sys.executable, "-m", "fillopt", "validate", "--random", "200"]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    problem = " ".join(done.stdout.partition("\n\n")[2].split()).partition(". Save")[0]
    return done.returncode, problem


if __name__ == "__main__":
    names = sys.argv[1:] or list(FAULTS)
    with ThreadPoolExecutor(2) as pool:
        clean, *ends = pool.map(validate_with, [None, *(FAULTS[name] for name in names)])
    caught = [status == 1 and bool(problem) for status, problem in ends]
    for name, hit, (_, problem) in zip(names, caught, ends, strict=True):
        print(f"{'caught' if hit else 'MISSED'}  {name}: {problem[:90]}")
    print(f"With no fault the exit status is {clean[0]}.")
    sys.exit(clean[0] or not all(caught))
