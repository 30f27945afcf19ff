"""The errors that fillopt raises on purpose."""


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
