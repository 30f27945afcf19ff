"""The errors that fillopt raises on purpose."""

from collections.abc import Sequence


class FilloptError(Exception):
    """Base of every error that fillopt raises on purpose."""


class ScenarioError(FilloptError, ValueError):
    """Bad input. ``problems`` holds one sentence for each thing to mend."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(self.problems)

    def within(self, source: object) -> "ScenarioError":
        """The same problems, each led by the file or option it came from."""
        return ScenarioError(*(f"{source}: {problem}" for problem in self.problems))


class InfeasibleError(FilloptError):
    """No plan meets demand and the limits. ``conflict`` maps the limits at fault to values."""

    def __init__(self, message: str, conflict: dict[str, float] | None = None) -> None:
        super().__init__(message)
        self.conflict = conflict or {}


class SolverError(FilloptError):
    """A solver could not be run, or gave no usable plan."""


class ModelError(ScenarioError, SolverError):
    """An edited Pyomo model holds something that the solver cannot take."""


def failure_of(error: BaseException) -> dict[str, object]:
    """An error as JSON, for the command and the page alike."""
    if isinstance(error, InfeasibleError):
        return {"status": "infeasible", "conflict": error.conflict, "message": str(error)}
    message = str(error) or "interrupted."
    if isinstance(error, ArithmeticError):
        message = f"the numbers span too many orders of magnitude to compute with ({error})."
    problems = error.problems if isinstance(error, ScenarioError) else [message]
    return {"status": "error", "message": message, "problems": list(problems)}


def some_of(items: Sequence[object], most: int) -> str:
    """For a message: the first few, and how many more there are."""
    shown = ", ".join(map(str, items[:most]))
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def plural(noun: str, count: float) -> str:
    return noun if count == 1 else f"{noun}s"
