"""A scenario as the texts of a form, and back."""

import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import tomli_w

from fillopt.errors import ScenarioError
from fillopt.models.input.flat import flat_name, flattened, locate, with_changes
from fillopt.models.input.materials import MATERIAL_KEYS, MAX_MATERIALS, is_a_list
from fillopt.models.input.schema import KEYS, SYMBOLS
from fillopt.models.input.validation import canonical
from fillopt.scenarios.loading import setting_value, typed_number, typed_value

Texts = dict[str, str]


class Form(NamedTuple):
    """What was typed: by flat key, and for each further material by its own keys."""

    fields: Texts
    materials: list[Texts]

    @classmethod
    def sent(cls, given: object) -> "Form":
        """From JSON that may have any shape."""
        data = given if isinstance(given, dict) else {}
        fields, materials = data.get("fields"), data.get("materials", [])
        if not (isinstance(materials, list) and len(materials) <= 10 * MAX_MATERIALS):
            raise ScenarioError("materials must be a short list.")
        return cls(_texts(fields, KEYS), [_texts(one, MATERIAL_KEYS) for one in materials])

    @classmethod
    def of(cls, keys: Mapping[str, Any]) -> "Form":
        """From a scenario file's keys, whose values need not be valid."""
        data, problems = canonical(keys)
        lost = [
            name
            for name, value in data.items()
            if name not in ("name", "materials", *KEYS) and not isinstance(value, dict)
        ]
        if problems := problems + [f"{name} must be a table of keys." for name in lost]:
            raise ScenarioError(*problems)
        materials = [
            {key.rpartition(".")[2]: _text(x) for key, x in flattened({"materials": [one]}).items()}
            | {"name": one["name"]}
            for one in data.pop("materials", ())
        ]
        return cls({key: _text(value) for key, value in flattened(data).items()}, materials)

    def keys(self) -> dict[str, Any]:
        """Shaped like a scenario file."""
        problems: list[str] = []

        def read(key: str, text: str) -> object:
            try:
                return _value(key, text)
            except ValueError as error:
                problems.append(f"{key}: {str(error).rstrip('.')}.")
                return None

        keys = with_changes({}, {key: read(key, text) for key, text in self.fields.items()})
        for texts in self.materials:
            name, one = texts.get("name", ""), dict[str, Any]()
            for key, text in texts.items():
                section, own = locate(key) if key.startswith("discount_") else ("", key)
                holder = one.setdefault(section, {}) if section else one
                holder[own] = text if key == "name" else read(f"{name or 'material'}.{key}", text)
            keys.setdefault("materials", []).append(one)
        if problems:
            raise ScenarioError(*problems)
        return dict(_without_none(keys))

    def as_toml(self) -> str:
        return tomli_w.dumps(self.keys())

    def field_of(self, problem: str) -> str | None:
        """The field that a problem is about: a flat key, or such as ``materials.0.price``."""
        return next(self._fields_named(problem), None)

    def _fields_named(self, problem: str) -> Iterator[str]:
        problem = problem.replace(".discount.", ".discount_")
        for place, texts in enumerate(self.materials):
            name = re.escape(texts.get("name") or "material")
            if found := re.match(rf'{name}\.(\w+)|"{name}"|material {place + 1} ', problem):
                yield f"materials.{place}.{found[1] or 'name'}"
        for word in re.findall(r"\w+(?:\.\w+)?", problem.replace("[label]", "label.quantity")):
            if word not in SYMBOLS and flat_name(word) in KEYS:
                yield flat_name(word)


def _texts(given: object, known: Mapping[str, object]) -> Texts:
    if not (isinstance(given, dict) and all(isinstance(text, str) for text in given.values())):
        raise ScenarioError("a form's fields must be an object of texts.")
    if unknown := [key for key in given if key != "name" and key not in known]:
        raise ScenarioError(f'unknown key "{unknown[0][:100]}".')
    return {key: text.strip() for key, text in given.items() if text.strip()}


def _text(value: object) -> str:
    if isinstance(value, list | tuple):
        return " | ".join(map(_text, value))
    if isinstance(value, dict):
        return ", ".join(f"{name} = {_text(count)}" for name, count in value.items())
    if isinstance(value, float):
        return getattr(value, "text", "") or repr(float(value)).removesuffix(".0")
    return str(value).lower() if isinstance(value, bool) else str(value)


def _value(key: str, text: str) -> object:
    if is_a_list(key):  # a comma may part thousands, so it never parts entries
        return [typed_value(part) for part in re.split("[|;]", text)]
    if key == "units_packs":
        pairs = [re.split("[=:]", part) for part in text.strip("{} ").split(",")]
        if any(len(pair) != 2 for pair in pairs):
            raise ValueError("write them like case = 12, pallet = 960")
        return {name.strip(): typed_number(count) for name, count in pairs}
    return setting_value(key, text)


def _without_none(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_none(item) for key, item in value.items() if item is not None}
    return list(map(_without_none, value)) if isinstance(value, list) else value
