"""The seam: what an extension can add. Each hook does nothing until it is overridden."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Protocol

from fillopt.models.fields import Key
from fillopt.models.plan import Plan

if TYPE_CHECKING:
    from fillopt.models.scenario import Scenario


class Fill(NamedTuple):
    """The mean and the scrap rate over a run."""

    mean: float  # on average
    scrap: float
    lowest_mean: float
    highest_mean: float


class Flow(NamedTuple):
    """How stock moves under a plan. In continuous production a run's time is infinite."""

    fill: Fill
    gain: float  # λ − D
    n: int
    m: int
    run_time: float
    idle_time: float
    delivery_time: float  # of running, from one delivery to the next; for n > 1, the run
    order: float
    peak_stock: float
    finished_stock: float  # on average
    material_stock: float  # on average

    @property
    def cycle_time(self) -> float:
        return self.run_time + self.idle_time


class Words(Protocol):
    """How a report writes numbers, in the scenario's units."""

    per_time: str

    def fill(self, value: float, digits: int = 6) -> str: ...
    def money(self, value: float, digits: int = 6) -> str: ...
    def share(self, value: float) -> str: ...


class Extension:
    """One addition to the paper's model. docs/contributing.md shows how to write one."""

    name: ClassVar[str]
    parameters: ClassVar[dict[str, Key]] = {}  # 0 means the same as leaving one out
    limits: ClassVar[dict[str, Key]] = {}
    cost_terms: ClassVar[dict[str, str]] = {}  # each with its name in a report
    closed_form: ClassVar[bool] = False  # True if all that it does is ``mean_floor``

    def keys_in_use(self, scenario: "Scenario") -> dict[str, float]:
        found = {key: getattr(scenario, key) or None for key in self.parameters}
        found |= {key: getattr(scenario.limits, key) for key in self.limits}
        return {key: value for key, value in found.items() if value is not None}

    # The Pyomo model.

    def formulate(self, model: Any, scenario: "Scenario") -> None:
        """Rewrite the model's named expressions, and add any variables and cost terms."""

    def rows(self, model: Any, scenario: "Scenario") -> dict[str, Any]:
        """Constraints for ``model.limits``, by name. A limit's row is a ratio to 1."""
        return {}

    # Exact pricing, written apart from the model so that each checks the other.

    def mean_floor(self, scenario: "Scenario") -> float:
        return 0.0

    def fill(self, scenario: "Scenario", fill: Fill, run_time: float) -> Fill:
        return fill

    def flow(self, scenario: "Scenario", flow: Flow) -> Flow:
        return flow

    def costs(
        self, scenario: "Scenario", flow: Flow, item: float, price: float
    ) -> dict[str, float]:
        """Its cost terms per unit time, given v and c."""
        return {}

    def slacks(
        self, scenario: "Scenario", plan: Mapping[str, Any], flow: Flow
    ) -> Iterator[tuple[str, float]]:
        """For each of its rows, the relative room left: below 0 if broken, and 0 if binding."""
        return iter(())

    # What the user is told.

    def details(self, scenario: "Scenario", plan: Plan, flow: Flow) -> dict[str, Any]:
        """Figures for ``plan.details[name]``."""
        return {}

    def what_if(self, scenario: "Scenario", plan: Plan) -> dict[str, dict[str, float | None]]:
        """More details: each is the saving if the scenario had these other numbers."""
        return {}

    def warnings(self, scenario: "Scenario", plan: Plan) -> list[str]:
        return []

    def sentences(self, scenario: "Scenario", plan: Plan, words: Words) -> list[str]:
        return []
