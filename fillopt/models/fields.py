"""The kinds of value that a scenario's keys take."""

from decimal import Decimal
from numbers import Real
from typing import Annotated, Any, NamedTuple

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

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


def described(meaning: str, unit: str, working_clock: bool = False, **default: Any) -> Any:
    """A numeric key. ``unit`` is made of {material}, {time}, {currency}, "items" and "per"."""
    extra: dict[str, Any] = {"unit": unit, "working_clock": working_clock}
    return Field(description=meaning, json_schema_extra=extra, **default)


class Key(NamedTuple):
    """An optional numeric key that an extension adds."""

    kind: Any
    meaning: str
    unit: str
    working_clock: bool = False

    def field(self) -> Any:
        return self.kind | None, described(
            self.meaning, self.unit, self.working_clock, default=None
        )
