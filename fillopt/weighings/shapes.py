"""Recognise a record in which a row stands for several packs: samples' means, or a tally."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from fillopt.errors import ScenarioError
from fillopt.files.layout import measure_in
from fillopt.files.table import Table
from fillopt.weighings.columns import is_named_for_weight, listed, place_of, plain_name, unit_of
from fillopt.weighings.record import MAX_WEIGHINGS

_MEAN = re.compile(r"\b(mean|average|avg|x[ -]?bar|xquer|mittel\w*|moyenne|media|promedio)\b|x̄")
_SD = re.compile(r"\b(sd|st(d|andard)? ?(dev|abw)\w*|sigma|σ|[ée]cart[ -]type)\b|^(s|std)$")
_MIDDLE = re.compile(r"\b(median|mode)\b")
_RANGE = re.compile(r"\b(range|spannweite|[ée]tendue|rango)\b|^r$")
_LEAST, _MOST = re.compile(r"\b(min(imum)?|lowest)\b"), re.compile(r"\b(max(imum)?|highest)\b")
_NOT_MEASURED = re.compile(
    r"(?i)target|nominal|set.?point|limit|\b[ul]cl|allowed|\btol|temp|speed|tare|%|"
    r"moving|running|rolling|cumul|\berr|\brel\b|relative|\d ?(sigma|σ|sd)"
)
_FREQUENCY = re.compile(r"^(counts?|freq\w*|tally|anzahl|häufigkeit|effectif)( (of|von) .+)?$")
_PACKS = r"(samples?|subgroups?|packs?|pcs|pieces|items?|units?|weighings?|total)"
_SIZE = re.compile(
    rf"{_FREQUENCY.pattern}|^(n|qty|quantity|packs|pcs|pieces|{_PACKS} (size|count)|"
    rf"(number|no) of {_PACKS}|{_PACKS} (weighed|per sample))$"
)
_SHARE = re.compile(r"(?i)%|percent|share|proportion")
_LARGEST_FOR_A_RANGE = 25  # packs; control charts go no further
_SIZE_IN_A_NAME = re.compile(r"(?i)(?:\bof|\bn ?=) ?(\d{1,4})\b(?! ?(?:g|kg|ml|oz)\b)")
_MOSTLY = 0.8


@dataclass(frozen=True)
class Shape:
    """Where a record's figures are. With no ``spreads`` it is a tally.

    Attributes:
        count: the place of the column that says how many packs a row stands for.
        size: that number, if no column has it.
        spreads: one column of ranges or standard deviations, or two of least and most.
    """

    weight: int
    count: int | None
    size: int = 0
    spreads: list[int] = field(default_factory=list)
    spread_kind: str = ""


@dataclass
class Shapes:
    """Tells a record's shape from its names and first rows. ``doubts`` must be said first."""

    table: Table
    sample: list[list[Any]]
    named: list[int]  # as the weights, by the user
    taken: Collection[int]
    doubts: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._numbers: dict[int, list[float]] = {}
        for place, cells in enumerate(self.sample):
            numbers = [found[0] for cell in cells if (found := measure_in(cell))]
            if 2 * len(numbers) > len(cells) and place not in self.taken:
                self._numbers[place] = numbers
        self._weighed = [k for k in self._numbers if is_named_for_weight(self.table, k)]

    def shape(self, count: str | None) -> Shape | None:
        """None for a record with a weighing in each cell. ``count`` is a column or a number."""
        size = int(count) if count and re.fullmatch(r"[0-9]{1,7}", count) else None
        place = None if count is None or size is not None else place_of(self.table, count)
        found = self._means(place, size) if len(self.named) < 2 else None
        if found or count is None:
            return found or self._tally()
        weights = self.named or self._weights_among(but=[place])
        if place is None:
            raise ScenarioError(
                "--count is a number only for the means of samples, and no columns with names "
                'such as "mean" and "range" were found.'
            )
        if len(weights) != 1:
            raise ScenarioError("a tally has one column of weights. Name it with --column.")
        return Shape(weights[0], place)

    def _called(self, words: re.Pattern[str]) -> list[int]:
        names = {place: self.table.columns[place] for place in self._numbers}
        return [
            place
            for place, name in names.items()
            if words.search(plain_name(name)) and not _NOT_MEASURED.search(name)
        ]

    def _weights_among(self, but: Collection[int | None]) -> list[int]:
        others = [place for place in self._numbers if place not in but]
        return [place for place in others if place in self._weighed] or others

    def _counts(self) -> list[int]:
        """The columns that may give the samples' sizes."""
        found = {k: self._numbers[k] for k in self._called(_SIZE) if not unit_of(self.table, k)}
        return [k for k, sizes in found.items() if max(sizes) > 1 and not _only_rises(sizes)]

    def _doubt(self, question: str, if_named: str) -> None:
        """Ask, unless the user has named the column. Then it is used as it stands."""
        if not self.named:
            raise ScenarioError(question)
        self.doubts.append(if_named)

    def _means(self, count: int | None, size: int | None) -> Shape | None:
        spreads, kind = self._spreads()
        counts, given = self._counts(), count is not None or size is not None
        means = [k for k in self._called(_MEAN) if k not in spreads and k in (self.named or [k])]
        if spreads and not self._called(_MEAN) and (counts or given):  # "weight, sd, n"
            others = [*self._summaries(), *counts]
            means = [k for k in self.named or self._weighed if k not in others]
            if self.named and not given:
                spreads = []
        if len(means := [k for k in means if k in self._weighed] or means) != 1:
            return None
        mean, name = means[0], self.table.columns[means[0]]
        if not self.named and self._has_single_packs(mean, bool(spreads)):
            return None
        if not spreads:
            if given:
                raise ScenarioError(f'"{name}" holds means, so a column "range" or "sd" is needed.')
            self._doubt(
                f'"{name}" seems to hold the means of samples, which scatter less than packs do. '
                'Add a column "range" or "sd". If each is one pack, name it with --column.',
                f'Each value of "{name}" is taken for one pack. If it is a mean of several, sigma '
                "is too small.",
            )
            return None
        if not given:
            count, size = self._sample_size(name, counts, kind)
        return Shape(mean, count, size or 0, spreads, kind)

    def _sample_size(self, means: str, counts: list[int], kind: str) -> tuple[int | None, int]:
        """The column that gives it, or else the size that a name such as "mean of 5" states."""
        if stated := _SIZE_IN_A_NAME.search(" ".join(self.table.columns)):
            return None, int(stated[1])
        most = _LARGEST_FOR_A_RANGE if kind == "ranges" else MAX_WEIGHINGS
        if len(counts) == 1 and max(self._numbers[counts[0]]) <= most:
            return counts[0], 0
        raise ScenarioError(
            f'"{means}" holds the means of samples. How many packs are in each? Give the '
            "number, or its column, with --count."
        )

    def _spreads(self) -> tuple[list[int], str]:
        ends = [*self._called(_LEAST)[:1], *self._called(_MOST)[:1]]
        varying = len(ends) == 2 and all(len(set(self._numbers[place])) > 1 for place in ends)
        if found := self._called(_SD):
            return found[:1], "standard deviations"
        return self._called(_RANGE)[:1] or (ends if varying else []), "ranges"

    def _summaries(self) -> list[int]:
        return [k for words in (_SD, _RANGE, _LEAST, _MOST, _MIDDLE) for k in self._called(words)]

    def _has_single_packs(self, mean: int, with_spreads: bool) -> bool:
        """Whether other columns hold the weighings themselves, which are then better."""
        known = [mean, *self._summaries(), *self._called(_MEAN), *self._called(_SIZE)]
        others = [
            place
            for place, numbers in self._numbers.items()
            if place not in known
            and not (len(set(numbers)) == 1 or _counts_up(numbers))
            and not _NOT_MEASURED.search(self.table.columns[place])
        ]
        level, reach = np.median(self._numbers[mean]), 3 * np.std(self._numbers[mean])
        reach = max(reach, 0.02 * abs(level))
        alike = any(abs(np.median(self._numbers[place]) - level) <= reach for place in others)
        return alike or (not with_spreads and bool({*others} & {*self._weighed}))

    def _tally(self) -> Shape | None:
        sized = self._called(_SIZE)
        weights = self.named or self._weights_among(but=sized)
        if len(weights) != 1 or len(levels := self._numbers.get(weights[0], [])) < 3:
            return None
        steps = np.diff(levels).round(9)
        in_turn = max((steps > 0).mean(), (steps < 0).mean()) >= _MOSTLY
        even = in_turn and len(levels) > 4 and (steps == np.median(steps)).mean() >= _MOSTLY
        unnamed = even and weights[0] in self._weighed  # then the counts may have any name
        counts = [
            place
            for place in sized or (self._numbers if unnamed else ())
            if place != weights[0] and _may_be_frequencies(self._numbers[place], even)
        ]
        if len(counts) == 1 and in_turn:
            return Shape(weights[0], counts[0])
        if even and any(_SHARE.search(self.table.columns[place]) for place in self._numbers):
            self._doubt(
                "this seems to be a tally in percentages. Give the number of packs at each weight "
                "instead. If each row is one pack, name the weights with --column.",
                "Each row is taken for one pack, though this looks like a tally in percentages.",
            )
        likely = counts if in_turn else [k for k in counts if k in self._called(_FREQUENCY)]
        if likely and len(set(levels)) == len(levels):
            names = listed([self.table.columns[place] for place in likely])
            self._doubt(
                f"does {names} say how many packs had each weight? If so, name it with --count. "
                "If each row is one pack, name the weights with --column.",
                f"Each row is taken for one pack. If {names} counts packs, name it with --count.",
            )
        return None


def _only_rises(numbers: list[float]) -> bool:
    return len(numbers) > 3 and all(a < b for a, b in pairwise(numbers))


def _counts_up(numbers: list[float]) -> bool:
    """Whether it is a counter, which may start again."""
    steps = [b - a for a, b in pairwise(numbers) if b != min(numbers) or b == a]
    whole = all(float(number).is_integer() for number in numbers)
    return whole and len(numbers) > 2 and bool(steps) and min(steps) > 0


def _may_be_frequencies(numbers: list[float], even_weights: bool) -> bool:
    """Beside evenly spaced weights, counts that only rise are the lower half of a tally."""
    whole = all(number >= 0 and float(number).is_integer() for number in numbers)
    uneven = len({b - a for a, b in pairwise(numbers)}) > 1
    return whole and uneven and (even_weights or not _counts_up(numbers))
