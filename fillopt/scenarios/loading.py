"""Scenario files, in TOML or JSON, and the KEY=VALUE settings that override them."""

import datetime
import json
import os
import re
import sys
import tomllib
from collections import Counter
from collections.abc import Iterable
from functools import partial
from importlib import resources
from pathlib import Path
from typing import Any

from fillopt.errors import ScenarioError
from fillopt.files.encoding import check_file, detect_encoding
from fillopt.models.input.conversion import counted, number_in
from fillopt.models.input.flat import flat_name, locate, with_changes
from fillopt.models.input.keys import unknown_key
from fillopt.models.input.list_entries import ENTRY_EXAMPLES
from fillopt.models.input.materials import (
    MATERIAL_KEYS,
    is_a_list,
    is_a_list_of_tables,
    is_numeric,
    material_key,
)
from fillopt.models.input.scenario import Scenario
from fillopt.models.input.schema import KEYS, SECTIONS
from fillopt.scenarios.base import Base, read_base
from fillopt.units.numbers import noting_its_point, parse_number, plain_text, yes_or_no
from fillopt.units.quantities import split_quantity

MAX_SCENARIO_FILE = 1_000_000  # bytes
_DEEPEST = 32  # tables within tables; a scenario needs four
_TOO_DEEP = "the lists or tables are nested too deeply."
# A no-break space, as pasted from a web page, is a space wherever it is not within quotes.
# A string that is never closed ends with its line, so that no text is scanned twice.
_QUOTED_OR_SPACE = re.compile(r"""("(?:[^"\\\n]|\\.)*+"?|'[^'\n]*+'?)|[\xa0\u202f\u2009]""")
_DEEP_KEY = re.compile(rf"(?:\.[ \t]*+[\w-]++[ \t]*+){{{_DEEPEST}}}")


def load(path: str | os.PathLike[str]) -> Scenario:
    """Read a :class:`Scenario` from a TOML or JSON file, in UTF-8, UTF-16 or a Windows code page.

    Raises:
        ScenarioError: the file cannot be read or has bad values. Every problem is listed.
    """
    return load_with(Path(path), {})


def load_with(path: Path, changes: dict[str, Any]) -> Scenario:
    """The scenario in a file, with some keys replaced or supplied before it is checked."""
    keys = read_keys(path)
    try:
        return Scenario(**with_changes(keys, changes))
    except ScenarioError as error:
        raise error.within(
            f"{path} (as changed on the command line)" if changes else path
        ) from None


def load_base(path: Path | None) -> Base:
    """A table's base scenario, which may leave keys to the rows."""
    keys = read_keys(path) if path else {}
    try:
        return read_base(keys)
    except ScenarioError as error:
        raise error.within(path) from None


def read_keys(path: Path) -> dict[str, Any]:
    """A scenario file's keys, not yet checked."""
    try:
        if path.suffix.lower() in (".csv", ".tsv", ".xlsx", ".xls", ".ods"):
            check_file(path, sys.maxsize)
            raise ScenarioError("this is a table, not a scenario file. Use fillopt batch for it.")
        check_file(path, MAX_SCENARIO_FILE)
        encoding, _ = detect_encoding(path)
        return parse_keys(path.read_text(encoding).removeprefix("\ufeff"), path.suffix.lower())
    except ScenarioError as error:
        raise error.within(path) from None
    except UnicodeError:
        raise ScenarioError(f"{path}: the text is damaged. Save it as UTF-8.") from None


def parse_keys(text: str, suffix: str) -> dict[str, Any]:
    is_json = suffix == ".json" or text.lstrip().startswith("{")
    text = _QUOTED_OR_SPACE.sub(lambda found: found[1] or " ", text)
    if _DEEP_KEY.search(_QUOTED_OR_SPACE.sub("q", text)):  # tomllib would take minutes over it
        raise ScenarioError(_TOO_DEEP)
    try:
        read = partial(json.loads, object_pairs_hook=_unique) if is_json else tomllib.loads
        keys = read(text, parse_float=noting_its_point)
    except ScenarioError:
        raise
    except RecursionError:
        raise ScenarioError(_TOO_DEEP) from None
    except ValueError as error:
        raise ScenarioError(_syntax_problem(text, str(error), is_json)) from None
    if not isinstance(keys, dict):
        raise ScenarioError("a scenario must be one object of keys and values.")
    if _is_deeper(keys, _DEEPEST):
        raise ScenarioError(_TOO_DEEP)
    return _unquoted(keys)


def _is_deeper(value: object, levels: int) -> bool:
    inner = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    return levels < 0 or any(_is_deeper(item, levels - 1) for item in inner)


def _unquoted(keys: dict[str, Any], section: str = "") -> dict[str, Any]:
    """With each number that was written in quotes as a number."""

    def number(key: str, value: Any) -> Any:
        value = str(value) if isinstance(value, datetime.time) else value  # 01:30:00 with no quotes
        bare = isinstance(value, str) and split_quantity(value) == (plain_text(value).strip(), "")
        try:
            return typed_number(value) if bare else value
        except ValueError as error:
            raise ScenarioError(f"{key}: {error}. Write it with no quotes or commas.") from None

    found = dict(keys)
    for name, value in keys.items():
        key = f"{section}.{name}" if section else name
        if isinstance(value, dict) and (not section or key == f"{section}.discount"):
            found[name] = _unquoted(value, key) if key.count(".") < 2 else value
        elif key == "materials" and is_a_list_of_tables(value):
            found[name] = [_unquoted(one, str(one.get("name"))) for one in value]
        elif isinstance(value, list) and section.lower().endswith("discount"):
            found[name] = [number(key, entry) for entry in value]
        elif is_numeric(flat_name(key)):
            found[name] = number(key, value)
    return found


def _syntax_problem(text: str, error: str, is_json: bool) -> str:
    problem = f"not valid {'JSON' if is_json else 'TOML'}: {error}"
    lines, place = text.split("\n"), re.search(r"\bline (\d+)", error)
    number = min(int(place[1]), len(lines)) if place else len(lines)
    line = lines[number - 1].strip()[:200]
    if "overwrite" in error:
        problem = f"a key is given twice {error[error.rfind('(') :]}"
    bare = re.match(r"""\s*"?([\w.]+)"?\s*[=:]\s*([^"'#\[{]*[^"'#\[{,\s])""", line)
    if bare and (split_quantity(bare[2]) or ("", ""))[1] and "overwrite" not in error:
        mended = f'"{bare[1]}": "{bare[2]}"' if is_json else f'{bare[1]} = "{bare[2]}"'
        return f"line {number}: a value with a unit or a % needs quotes: {mended[:80]}"
    if re.search(r"[=:]\s*[“”„‘’«]", line):
        problem = f'line {number}: use straight quotes ("), not curly ones'
    if re.search(r"[=:]\s*\d+(,\d|\.\d{3}\.\d)", line):
        problem = (
            f"line {number}: write numbers with a decimal point and no commas or thousands marks"
        )
    return f"{problem}: {line[:80]}" if line else f"{problem}."


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    repeated = [key for key, count in Counter(key for key, _ in pairs).items() if count > 1]
    if repeated:
        raise ScenarioError(*(f'"{key}" is given twice. Keep one.' for key in repeated))
    return dict(pairs)


def parse_settings(settings: Iterable[str]) -> dict[str, Any]:
    """KEY=VALUE texts as changes to a scenario. An empty value removes a limit or a section."""
    changes: dict[str, Any] = {}
    problems = []
    for setting in settings:
        key, equals, text = (part.strip() for part in setting.partition("="))
        try:
            if not equals:
                raise ValueError("write it as KEY=VALUE, such as sigma=0.5.")
            changes[key] = setting_value(key, text)
        except ValueError as error:
            problems.append(f"--set {setting}: {str(error).rstrip('.')}.".replace("?.", "?"))
    if problems:
        raise ScenarioError(*problems)
    return changes


def setting_value(key: str, text: str) -> object:
    flat, empty = flat_name(key), text.lower() in ("", "none")
    if flat == "name" or (flat in KEYS and locate(key)[0] == "units" and KEYS[flat].unit is None):
        return text
    if flat.startswith("units_packs."):
        return typed_number(text)
    if flat == "checkweigher":
        return None if empty else yes_or_no(text)
    if flat not in (*KEYS, *SECTIONS) and not (material_key(flat) or is_numeric(flat)):
        name, _, own = flat.rpartition(".")
        if name:
            raise ValueError(f"{name}: {unknown_key(own, MATERIAL_KEYS)}")
        homes = [f"{name}.{flat}" for name in SECTIONS if flat in SECTIONS[name].model_fields]
        guess = f'unknown key "{flat}". Did you mean "{homes[0]}"?' if homes else ""
        raise ValueError(guess or unknown_key(key, [*KEYS, *ENTRY_EXAMPLES]))
    if is_a_list(flat):
        parts = text.strip("[]").split("|" if "|" in text else ",")
        return [typed_value(part.strip(" \"'")) for part in parts]
    if empty and flat == "label_quantity":
        raise ValueError("to remove the label, write --set label=")
    is_text = not is_numeric(flat) and flat not in SECTIONS
    return None if empty else text if is_text else typed_value(text)


def typed_value(text: str) -> float | str:
    """A number from the command line, or the text itself if it has a unit."""
    text = re.sub(r"(?<=\d)_(?=\d)", "", text)
    _, unit = split_quantity(text) or (text, "")
    return text.strip() if unit else typed_number(text)


def in_units(scenario: Scenario, key: str, value: Any) -> Any:
    """A value for a key, with any unit converted to the scenario's."""
    try:
        declared = scenario.declaration(key) if isinstance(value, str) else None
        return number_in(counted(value, key), declared, scenario.basis) if declared else value
    except ValueError as error:
        raise ScenarioError(f'{key} is "{value[:60]}": {error}.') from None


def typed_number(text: str) -> float:
    """A number from the command line, where a point is always the decimal mark."""
    mark = None if "," in text and "." not in text else "."
    return noting_its_point(text, parse_number(text.replace("_", ""), mark))


def example_text(name: str = "example") -> str:
    """The paper's worked example, or "plant" or "recipe", as a commented scenario file."""
    return (resources.files(__package__) / "data" / f"{name}.toml").read_text("utf-8")


def example() -> Scenario:
    """The worked example of the paper's Section 4: D = 5000, r = 7500, L = 1.6, σ = 0.7.

    >>> example().demand_rate
    5000.0
    """
    return Scenario(**tomllib.loads(example_text()))
