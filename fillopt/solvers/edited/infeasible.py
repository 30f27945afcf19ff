"""Say why a model has no plan."""

import math
import time
from collections import defaultdict
from collections.abc import Callable
from itertools import combinations

import pyomo.environ as pyo

from fillopt.models.errors import FilloptError, InfeasibleError, SolverError
from fillopt.solvers.conflicts import as_given
from fillopt.solvers.edited.explore import Exploration
from fillopt.solvers.edited.reading import Reading
from fillopt.solvers.proof.general import Verdict

_MOST_NAMED_APART = 12  # beyond this many, the rows of one component stand or fall together
_MOST_SUBSETS = 80


def no_plan(
    reading: Reading,
    search: Exploration,
    verdict: Verdict,
    seconds: float,
) -> FilloptError:
    groups = _groups(reading)
    if verdict.bound < math.inf:
        return _nothing_found(search, verdict, ", ".join(groups) or "the variables' bounds")
    deadline = time.monotonic() + seconds

    def conflicts(chosen: tuple[str, ...]) -> bool:
        trial = search.with_rows({row for name in chosen for row in groups[name]})
        left = max(deadline - time.monotonic(), 0.0)
        return trial.run(min(left, seconds / 10), any_plan=True).bound == math.inf

    names = _smallest(tuple(groups), conflicts)
    scenario = reading.scenario
    numbers = scenario.numbers() | {
        name: scenario.label.quantity
        for name in reading.limits
        if name.startswith("label_") and scenario.label
    }
    if not names:
        return InfeasibleError("no plan can meet demand within the bounds of the variables.")
    shown = [as_given(scenario, n, numbers[n]) if n in numbers else f'"{n}"' for n in names]
    listed = f"{', '.join(shown[:-1])} and {shown[-1]} together" if shown[1:] else shown[0]
    easable = len(names) > 1 and not any(name.startswith("label_") for name in names)
    return InfeasibleError(
        f"no plan can meet demand within {listed}.{' Ease one of them.' * easable}",
        {name: numbers[name] if name in numbers else _side(reading, name) for name in names},
    )


def _groups(reading: Reading) -> dict[str, set[str]]:
    names = [name for name in dict.fromkeys(row.name for row in reading.problem.rows) if name]
    groups = defaultdict(set)
    for name in names:
        whole = len(names) > _MOST_NAMED_APART and name in reading.constraints
        groups[name.partition(".")[0].partition("[")[0] if whole else name].add(name)
    return dict(groups)


def _smallest(
    names: tuple[str, ...], conflicts: Callable[[tuple[str, ...]], bool]
) -> tuple[str, ...]:
    """Drop each that is not needed. Then, if they are few, try every smaller set as well."""
    needed = names
    for name in names:
        if conflicts(rest := tuple(other for other in needed if other != name)):
            needed = rest
    sizes = range(1, len(needed))
    if sum(math.comb(len(names), size) for size in sizes) > _MOST_SUBSETS:
        return needed
    smaller = (part for size in sizes for part in combinations(names, size))
    return next((p for p in smaller if not {*p} <= {*needed} and conflicts(p)), needed)


def _side(reading: Reading, name: str) -> float:
    """A constraint's right-hand side, or the value that a variable is fixed at or bounded by."""
    item = reading.constraints.get(name)
    if item is None:
        item = reading.model.component(name.rpartition("_")[0] or name)
    if getattr(item, "ctype", None) is pyo.Var and item.fixed:
        return float(item.value)
    sides = (getattr(item, side, None) for side in ("ub", "lb"))
    return next((float(side) for side in sides if side is not None), 0.0)


def _nothing_found(search: Exploration, verdict: Verdict, suspects: str) -> FilloptError:
    statuses = search.finder.statuses
    hopeless = [status for status in statuses if "infeasib" in status.lower() or "range" in status]
    if 2 * len(hopeless) < len(statuses):
        common = max(statuses, key=statuses.count)
        if common == "Solve_Succeeded":
            common = "its answers never met every constraint with whole numbers where they are due"
        return SolverError(f"Ipopt gave no usable plan ({common}). Look at: {suspects}.")
    return InfeasibleError(
        "no feasible plan was found from any start, which suggests but does not prove that there "
        f"is none: {verdict.obstacle or 'the proof did not close'}. Look at: {suspects}."
    )
