"""Turn a record of samples' means, or a tally, into the packs that its rows stand for."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from fillopt.errors import ScenarioError
from fillopt.files.table import Table
from fillopt.models.fields import Floats
from fillopt.weighings.columns import listed, plain_name
from fillopt.weighings.record import MAX_WEIGHINGS, Weighings
from fillopt.weighings.selection import left_out
from fillopt.weighings.shapes import Shape

_OF_A_POPULATION = re.compile(r"dev ?p\b")  # as in Excel's StdDevp, which divides by n


def as_samples(
    data: Weighings, shape: Shape, table: Table, counts: Floats, spreads: Floats
) -> Weighings:
    """``data`` has one mean for each row. ``counts`` and ``spreads`` have a row for each too."""
    source = "the count" if shape.count is None else f'"{table.columns[shape.count]}"'
    spread = spreads[:, 0] if len(shape.spreads) == 1 else spreads[:, 1] - spreads[:, 0]
    names = listed([table.columns[place] for place in shape.spreads])
    if (idle := counts == 0).any():
        notes = [*data.notes, *left_out("as holding no packs", data.rows[idle].tolist())]
        data = replace(data.taking(np.flatnonzero(~idle)), notes=notes)
        counts, spread = counts[~idle], spread[~idle]
    _require(data, (counts >= 1) & (counts % 1 == 0), f"{source} must be a whole number from 1")
    _require(data, (spread >= 0) | (counts == 1), f"{names} must give a spread of 0 or more")
    if not (counts > 1).any():
        raise ScenarioError(f"{source} is 1, but a sample needs 2 packs to have a spread.")
    _require(data, counts <= MAX_WEIGHINGS, f"{source} is over the limit of {MAX_WEIGHINGS:,}")
    sizes, kind = counts.astype(int), shape.spread_kind
    if _OF_A_POPULATION.search(plain_name(table.columns[shape.spreads[0]])):
        spread = spread * np.sqrt(sizes / np.maximum(sizes - 1, 1))
    each = " to ".join(f"{n:,}" for n in dict.fromkeys([sizes.min(), sizes.max()]))
    return replace(data, sizes=sizes, spreads=np.nan_to_num(spread), spread_kind=kind).saying(
        f"The file is read as the means of {len(sizes):,} samples of {each} packs, and the "
        f"scatter within them comes from their {kind} in {names}."
    )


def as_tally(data: Weighings, column: str, counts: Floats) -> Weighings:
    """Each weight as often as its count says. ``column`` is the name of the counts."""
    source = f'"{column}"'
    counts = np.nan_to_num(counts, posinf=np.inf)
    _require(data, (counts >= 0) & (counts == counts.round()), f"{source} must be a whole number")
    if counts.sum() > MAX_WEIGHINGS:
        raise ScenarioError(f"there are more than the limit of {MAX_WEIGHINGS:,} weighings.")
    packs = data.taking(np.repeat(np.arange(len(counts)), counts.astype(int)))
    return replace(packs, in_order=False).saying(
        f"The file is read as a tally: {source} says how many packs had each weight."
    )


def _require(data: Weighings, holds: Any, rule: str) -> None:
    if not holds.all():
        raise ScenarioError(f"row {data.rows[~holds][0]}: {rule}.")
