"""The form's fields and their groups, from the schema of keys."""

from collections.abc import Iterable
from typing import Literal, NamedTuple, get_args, get_origin

from fillopt.models.fields import Key, Section
from fillopt.models.input.materials import Material
from fillopt.models.input.schema import (
    OWN_SECTIONS,
    PARAMETERS,
    SECTIONS,
    AllKeys,
    Discount,
    flat_key,
)
from fillopt.reports.formats import in_words

_OF_THE_LABEL = {"label_quantity": "Label quantity", "label_rules": "Label rules"}


class Field(NamedTuple):
    key: str
    title: str
    symbol: str
    help: str
    example: str
    choices: list[str]


class Group(NamedTuple):
    title: str
    help: str
    fields: list[Field]


def _field(section: type[Section], prefix: str, name: str, key: Key) -> Field:
    kind = section.model_fields[name].annotation
    kinds = (kind, *get_args(kind))
    choices = [text for one in kinds if get_origin(one) is Literal for text in get_args(one)]
    example = key.example.strip("[]{ }").replace('", "', " | ").replace('"', "")
    title = {"sigma": "sigma", "mean_step": "step of the fill target"}.get(name, in_words(name))
    return Field(
        flat_key(prefix, name),
        title[:1].upper() + title[1:],
        key.symbols[0] if key.symbols else "",
        key.meaning[:1].upper() + key.meaning[1:],
        example,
        ["true", "false"] if kind is bool else choices,
    )


def _fields(section: type[Section], prefix: str = "") -> list[Field]:
    return [_field(section, prefix, name, key) for name, key in section.declared().items()]


def _group(title: str, names: Iterable[str]) -> Group:
    helps = " ".join(SECTIONS[name].__doc__ or "" for name in names)
    fields = (field for name in names for field in _fields(SECTIONS[name], name))
    return Group(title, helps, [field for field in fields if field.key not in _OF_THE_LABEL])


def essentials() -> list[Field]:
    """The label leads. Out of sight, an example's label would pass for the user's own."""
    label = [
        field._replace(title=_OF_THE_LABEL[field.key])
        for field in _fields(SECTIONS["label"], "label")
        if field.key in _OF_THE_LABEL
    ]
    return label + [field for field in _fields(AllKeys) if field.key in PARAMETERS]


def folded() -> list[Group]:
    others = [field for field in _fields(AllKeys) if field.key not in PARAMETERS]
    return [
        *(_group(f"More about the {name}", [name]) for name in OWN_SECTIONS),
        _group("Limits", ["limits"]),
        _group("Discount", ["discount"]),
        _group("Units and working hours", ["units", "calendar"]),
        Group("Light packs, decay and drift", "Leave empty what does not apply.", others),
    ]


def material() -> Group:
    own = [
        field._replace(title=f"Discount {field.title.lower()}")
        for field in _fields(Discount, "discount")
    ]
    return Group("Further materials", Material.__doc__ or "", [*_fields(Material), *own])
