"""Which rows of a table are weighings, and not summaries, an empty belt or unsettled readings."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from fillopt.errors import ScenarioError
from fillopt.files.balance import BALANCE_COLUMNS
from fillopt.files.delimited import Row
from fillopt.files.layout import is_word, some_rows, starts_with_words, summary_label
from fillopt.files.table import Table
from fillopt.models.fields import Floats, Mask

_STATISTIC = re.compile(
    r"(?i:mean|average|avg|median|min(imum)?|max(imum)?|range|count|sd|st(d|andard)?\.? ?dev\w*|"
    r"x[- ]?bar|variance|diff|cv|s ?rel|mittelwert|moyenne|[cp]pk?|[ul][sc]l|nominal|target|tol\w*)"
    r"|[xs]"
)
_NEAR_ZERO = 0.05  # of a pack's weight
_STABLE, _UNSETTLED = {"ST", "S S"}, {"US", "S D", "SD", "OL", "?"}  # as balances mark a reading
_KINDS = {
    mark: kind
    for kind, marks in {
        "net": "n nt net netto",
        "gross": "g gs b gross brutto",
        "tare": "t tr pt tare tara",
    }.items()
    for mark in marks.split()
}


def left_out(why: str, rows: list[int]) -> list[str]:
    return [f"Left out {why}: {some_rows(rows)}."] if rows else []


class Summaries:
    """Tells a row of statistics or settings from a weighing, by what the other rows look like."""

    def __init__(self, table: Table, first_is_weight: bool = False) -> None:
        sample = [cells for _, cells in table.first_rows()]
        is_log = table.columns == BALANCE_COLUMNS and not table.has_header
        self._place = BALANCE_COLUMNS.index("status") if is_log else 0
        self._any_word = not (is_log or first_is_weight or starts_with_words(sample))
        firsts = Counter(str(cells[0]) for cells in sample)
        self._names = {text for text, n in firsts.items() if n > max(len(sample) / 8, 2)}  # "Max"

    def __contains__(self, cells: list[Any]) -> bool:
        first = cells[self._place]
        if isinstance(first, str) and first[:1].isdigit():  # most rows, and quickly
            return False
        if self._any_word and is_word(first):
            return True
        labelled = summary_label(cells[self._place :], _STATISTIC)
        return labelled is not None and str(first) not in self._names


def _words(cells: list[Any]) -> set[str]:
    texts = {cell.strip() for cell in cells[:-1] if isinstance(cell, str)}
    return texts | {word for text in texts for word in text.split()}


def _kinds(cells: list[Any]) -> set[str]:
    return {_KINDS[word.lower()] for word in _words(cells) - {"g"} if word.lower() in _KINDS}


def settled_rows(table: Table) -> Iterator[Row]:
    """The rows, less the readings that the balance marks as unsettled, or as not the net."""
    sample = [cells for _, cells in table.first_rows()]
    if table.has_header and 2 * sum(bool(_words(row) & _STABLE) for row in sample) < len(sample):
        yield from table.rows()
        return
    seen = {kind for cells in sample for kind in _kinds(cells) if not table.has_header}
    if len(seen) > 1 and "net" not in seen:
        raise ScenarioError("the log mixes gross weights and tares. Put them in two columns.")
    unsettled, not_net = [], []
    for number, cells in table.rows():
        if _words(cells) & _UNSETTLED:
            unsettled.append(number)
        elif "net" in seen and _kinds(cells) - {"net"}:
            not_net.append(number)
        else:
            yield number, cells
    table.notes += left_out("as marked unstable or overloaded", unsettled)
    table.notes += left_out("as gross weights or tares", not_net)
    if seen == {"gross"}:
        table.notes.append("The log marks these as gross weights.")


def is_empty_belt(values: Floats) -> Mask:
    """Which readings are near zero, if the others lie close together and far from it.

    Deviations from a target are near zero too, but they have no such gap. A scale with a preset
    tare shows an empty belt below zero.
    """
    none, known = np.zeros(values.shape, bool), values[np.isfinite(values)]
    if len(known) < 4 or not (top := np.quantile(known, 0.95)) > 0:
        return none
    packs = known[known > top / 2]
    level, gaps = np.median(packs), np.diff(np.unique(packs))
    empty = abs(values) <= _NEAR_ZERO * level
    close = np.median(abs(packs - level)) < level / 15 and gaps.min(initial=level) < level / 20
    between = len(known) - len(packs) - empty.sum()
    return np.asarray(values <= _NEAR_ZERO * level) if close and between <= len(packs) / 5 else none
