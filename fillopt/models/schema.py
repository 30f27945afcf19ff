"""The keys of a scenario, with their symbols, units and valid ranges."""

from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import Field, create_model

from fillopt.models.extensions import EXTENSIONS
from fillopt.models.extensions.label import Label
from fillopt.models.fields import Finite, Fraction, NonNegative, Positive, Section, described
from fillopt.models.unit_names import HOURS_IN_A_YEAR

MAX_TIERS = 1000


def _limit(meaning: str, unit: str, working_clock: bool = False) -> Any:
    return described(meaning, unit, working_clock, default=None)


class Units(Section):
    """What bare numbers and results are in."""

    material: str = ""
    time: str = ""
    currency: str = ""
    density: Positive | None = None  # g/ml


class Calendar(Section):
    """When the line works. The hours are taken as spread evenly."""

    working_hours: Annotated[Positive, Field(le=HOURS_IN_A_YEAR)] | None = None  # in a year


class BuiltInLimits(Section):
    """The limits that the closed forms cover. None means no limit."""

    min_mean: NonNegative | None = _limit("lowest fill target", "{material}")
    max_mean: Positive | None = _limit("highest fill target", "{material}")
    min_conforming_rate: Annotated[NonNegative, Field(le=1)] | None = _limit(
        "lowest share of good fills", ""
    )
    min_run_size: NonNegative | None = _limit("shortest run", "items")
    max_run_size: Positive | None = _limit("longest run", "items")
    min_order_quantity: NonNegative | None = _limit("smallest order", "{material}")
    max_order_quantity: Positive | None = _limit("largest order", "{material}")
    max_finished_stock: NonNegative | None = _limit("highest stock of good items", "items")
    setup_time: NonNegative | None = _limit("τ, time to set up a run", "{time}", working_clock=True)
    max_utilization: Fraction | None = _limit("u, share of time running or setting up", "")

    def given(self) -> dict[str, float]:
        """The limits that are set."""
        return {key: value for key, value in vars(self).items() if value is not None}


class Discount(Section):
    """A price list: ``prices[i]`` starts at the order quantity ``breaks[i]``."""

    kind: Literal["all-units", "incremental"]
    breaks: tuple[NonNegative, ...]
    prices: tuple[Positive, ...]

    def __hash__(self) -> int:
        """Only the last tier, so that looking up a long list's tiers takes constant time."""
        return hash((self.kind, self.breaks[-1:], self.prices[-1:]))


class Parameters(Section):
    """The numbers of the base model."""

    demand_rate: Positive = described("D, good items demanded", "items per {time}")
    production_rate: Positive = described("r, items filled while running", "items per {time}", True)
    lower_limit: Positive = described("L, fills below this are scrapped", "{material}")
    sigma: NonNegative = described("σ, standard deviation of a fill", "{material}")
    setup_cost: Positive = described("S, cost of starting a run", "{currency}")
    order_cost: Positive = described("K, cost of placing an order", "{currency}")
    fixed_unit_cost: NonNegative = described("b, cost of an item apart from its fill", "{currency}")
    value_added_factor: Annotated[Finite, Field(ge=1)] = described(
        "α, cost of filled material over its price", ""
    )
    material_price: Positive = described("c, price of material", "{currency} per {material}")
    holding_rate: Positive = described("h₁, holding cost as a share of value", "per {time}")
    salvage_value: NonNegative = described("s, value of a scrapped item", "{currency}", default=0.0)


_MORE_PARAMETERS = {name: key for part in EXTENSIONS for name, key in part.parameters.items()}
_MORE_LIMITS = {name: key for part in EXTENSIONS for name, key in part.limits.items()}
if TYPE_CHECKING:
    AllParameters = Parameters
    Limits = BuiltInLimits
else:
    AllParameters, Limits = (
        create_model(
            name, __base__=base, __module__=__name__, **{k: key.field() for k, key in more.items()}
        )
        for name, base, more in (
            ("AllParameters", Parameters, _MORE_PARAMETERS),
            ("Limits", BuiltInLimits, _MORE_LIMITS),
        )
    )

PARAMETERS = tuple(Parameters.model_fields)
MORE_PARAMETERS = tuple(_MORE_PARAMETERS)
REQUIRED = tuple(key for key, field in Parameters.model_fields.items() if field.is_required())
LIMITS = tuple(Limits.model_fields)
_LABEL_FIELDS = {
    f"label_{k}": field for k, field in Label.model_fields.items() if field.description
}
LABEL_KEYS = tuple(_LABEL_FIELDS)
MODEL_KEYS = PARAMETERS + MORE_PARAMETERS + LIMITS  # those that are parameters of the Pyomo model
NUMERIC_KEYS = MODEL_KEYS + LABEL_KEYS
FIELDS = AllParameters.model_fields | Limits.model_fields | _LABEL_FIELDS
SECTIONS: dict[str, type[Section]] = {
    "units": Units,
    "calendar": Calendar,
    "label": Label,
    "limits": Limits,
    "discount": Discount,
}


def unit_template(key: str) -> str:
    """A numeric key's unit, such as "items per {time}"."""
    extra = FIELDS[key].json_schema_extra
    return str(extra["unit"]) if isinstance(extra, dict) else ""


def on_working_clock(key: str) -> bool:
    """Whether its hours and minutes are those in which the line works."""
    extra = FIELDS[key].json_schema_extra
    return isinstance(extra, dict) and bool(extra["working_clock"])
