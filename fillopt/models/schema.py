"""The keys of a scenario, with their symbols, units and valid ranges."""

from decimal import Decimal
from numbers import Real
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

MAX_TIERS = 1000
# Any product of six values in this range is still a double.
SMALLEST, LARGEST = 1e-50, 1e50


def _number(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real | Decimal):
        raise ValueError("must be a number")
    if value != value or abs(value) == float("inf"):
        raise ValueError("must be a finite number")
    if value != 0 and not SMALLEST <= abs(value) <= LARGEST:  # type: ignore[operator]
        raise ValueError(f"must be between {SMALLEST:g} and {LARGEST:g} in size")
    return float(value)


Finite = Annotated[float, BeforeValidator(_number)]
Positive = Annotated[Finite, Field(gt=0)]
NonNegative = Annotated[Finite, Field(ge=0)]
Fraction = Annotated[Finite, Field(gt=0, le=1)]


class Section(BaseModel):
    """An immutable group of keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)


def _key(meaning: str, unit: str, **default: Any) -> Any:
    return Field(description=meaning, json_schema_extra={"unit": unit}, **default)


def _limit(meaning: str, unit: str) -> Any:
    return _key(meaning, unit, default=None)


class Units(Section):
    """Labels for reports. They take no part in any calculation."""

    material: str = ""
    time: str = ""
    currency: str = ""


class Limits(Section):
    """Optional limits on a plan. None means no limit."""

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
    setup_time: NonNegative | None = _limit("τ, time to set up a run", "{time}")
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

    demand_rate: Positive = _key("D, good items demanded", "items per {time}")
    production_rate: Positive = _key("r, items filled while running", "items per {time}")
    lower_limit: Positive = _key("L, fills below this are scrapped", "{material}")
    sigma: NonNegative = _key("σ, standard deviation of a fill", "{material}")
    setup_cost: Positive = _key("S, cost of starting a run", "{currency}")
    order_cost: Positive = _key("K, cost of placing an order", "{currency}")
    fixed_unit_cost: NonNegative = _key("b, cost of an item apart from its fill", "{currency}")
    value_added_factor: Annotated[Finite, Field(ge=1)] = _key(
        "α, cost of filled material over its price", ""
    )
    material_price: Positive = _key("c, price of material", "{currency} per {material}")
    holding_rate: Positive = _key("h₁, holding cost as a share of value", "per {time}")
    salvage_value: NonNegative = _key("s, value of a scrapped item", "{currency}", default=0.0)


PARAMETERS = tuple(Parameters.model_fields)
REQUIRED = tuple(key for key, field in Parameters.model_fields.items() if field.is_required())
LIMITS = tuple(Limits.model_fields)
NUMERIC_KEYS = PARAMETERS + LIMITS
FIELDS = Parameters.model_fields | Limits.model_fields
SECTIONS: dict[str, type[Section]] = {"units": Units, "limits": Limits, "discount": Discount}


def unit_template(key: str) -> str:
    """A numeric key's unit, such as "items per {time}"."""
    extra = FIELDS[key].json_schema_extra
    return str(extra["unit"]) if isinstance(extra, dict) else ""
