"""Steps in the mean, as when a filler is adjusted: change points by binary segmentation.

The models that compete are a level mean, a straight line, a parabola, steps, and steps with one
slope between them. Each scores its misfit, k·log(sum of squares) for k points, plus a penalty for
each term. The lowest score wins.
"""

import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from fillopt.models.fields import Floats
from fillopt.weighings.columns import plain_name
from fillopt.weighings.groups import centred, means_of
from fillopt.weighings.labels import HEADS
from fillopt.weighings.record import Codes, Weighings
from fillopt.weighings.variation import drift_of, row_means, scatter, sigma_within

Figures = dict[str, Any]
_SHORTEST = 5  # points between two steps
_MOST_STEPS = 12
_MOST_ADJUSTMENTS = 3  # a mean that steps more often will do so again
_RECURRING = re.compile(rf"{HEADS.pattern}|\b(batch|lot|charge|tank)\b")
_MOST_POINTS = 5000  # a longer log is averaged in blocks
_SMALLEST = 0.5  # in σ; in a long log, steps that matter to nobody would be found
_MAD_OF_DIFFERENCES = 0.954  # the median distance between two normal draws, in σ


class _Model(NamedTuple):
    score: float
    penalty: float
    stages: Codes
    residuals: Floats
    slope: float


def stages_of(data: Weighings) -> Codes:
    """For each value, how many steps came before it. All are 0 unless steps fit clearly best."""
    none = np.zeros(len(data.values), int)
    when, means, groups, rows = row_means(data)
    if not data.in_order or len(when) < 4 * _SHORTEST:
        return none
    turn = when.argsort(kind="stable")
    blocks = np.arange(len(turn)) // math.ceil(len(turn) / _MOST_POINTS)
    levelled = centred(means, groups)[turn]
    x, y = means_of(when[turn], blocks), means_of(_without_spikes(levelled), blocks)
    if not np.ptp(y):
        return none
    models = [model for sloped in (False, True) for model in _models(x, y, sloped)]
    models.append(_parabola(x, y))
    best = min(models, key=lambda model: model.score)
    plain = min((m for m in models if not m.stages.any()), key=lambda model: model.score)
    if best is plain or not _is_clearly_better(best, plain):
        return none
    largest = abs(np.diff(means_of(y - best.slope * x, best.stages))).max()
    if largest < _SMALLEST * sigma_within(data, none)[0]:
        return none
    stages = np.empty(len(turn), int)
    stages[turn] = best.stages[blocks]
    return stages[rows]


def movement_of(data: Weighings, stages: Codes) -> tuple[Figures | None, Figures | None]:
    """A fit's ``drift`` and ``steps``. docs/weighings.md explains their keys."""
    drift = drift_of(data, stages)
    if not stages.any():
        return drift, None
    slope = drift["slope"] if drift and drift["significant"] else 0.0
    turn, level = data.when.argsort(kind="stable"), data.values - slope * data.when
    starts = turn[np.flatnonzero(np.diff(stages[turn])) + 1]
    column = _column_behind(data, level, stages, turn)
    steps = {
        "rows": data.rows[starts].tolist(),
        "sizes": np.diff(means_of(level, stages)).tolist(),
        "adjusted": len(starts) <= _MOST_ADJUSTMENTS and column is None,
        "column": column,
        "drift_between": bool(slope),
    } | scatter(data, centred(data.values, stages), len(starts) + 1)
    if drift and column:  # such steps will come again, so they are scatter
        drift |= scatter(data, data.values - drift["slope"] * data.when, 2)
    elif not (steps["adjusted"] or slope):  # a mean that wanders may still have a trend
        drift = drift_of(data, np.zeros_like(stages))
    return drift, steps


def _column_behind(data: Weighings, level: Floats, stages: Codes, turn: Codes) -> str | None:
    """A column of heads or lots, in a few blocks, whose levels fit about as well as the steps."""

    def misfit(codes: Codes) -> float:
        return float(centred(level, codes).std())

    for name, (codes, _) in data.labels.items():
        few = np.count_nonzero(np.diff(codes[turn])) <= 3 * (stages.max() + 1)
        if few and _RECURRING.search(plain_name(name)) and misfit(codes) < 1.05 * misfit(stages):
            return name
    return None


def _without_spikes(y: Floats) -> Floats:
    """A lone outlier would otherwise pass for a short stage."""
    reach = 3.5 * (np.median(abs(np.diff(y))) / _MAD_OF_DIFFERENCES or y.std())
    usual = median_filter(y, _SHORTEST, mode="mirror")
    return np.asarray(y.clip(usual - reach, usual + reach))


def _scored(y: Floats, residuals: Floats, stages: Codes, slope: float, terms: int) -> _Model:
    """The penalties are about the modified Bayes criterion's (Zhang and Siegmund, 2007), plus 2."""
    k = len(y)
    penalty = stages[-1] * (3 * math.log(k) + 2) + terms * (math.log(k) + 2)
    misfit = k * math.log(residuals @ residuals + 1e-12 * k * y.var())
    return _Model(misfit + penalty, penalty, stages, residuals, slope)


def _parabola(x: Floats, y: Floats) -> _Model:
    """So that a drift which bends, as when a line warms up, is not taken for steps."""
    powers = np.vander((x - x.mean()) / (np.ptp(x) or 1.0), 3)
    residuals = y - powers @ np.linalg.lstsq(powers, y, rcond=None)[0]
    return _scored(y, residuals, np.zeros(len(y), int), 0.0, terms=2)


def _models(x: Floats, y: Floats, sloped: bool) -> Iterator[_Model]:
    """With no step, and then with one more at a time, each where it lessens the misfit most."""
    k, stages = len(y), np.zeros(len(y), int)
    for _ in range(_MOST_STEPS + 1):
        dx, dy = (centred(v, stages) for v in (x * sloped, y))
        sxx, sxy, syy = float(dx @ dx), float(dx @ dy), float(dy @ dy)
        slope = sxy / sxx if sxx else 0.0
        yield _scored(y, dy - slope * dx, stages, slope, terms=sloped)

        # What each sum would lose, if a new stage began after each point.
        sizes = np.bincount(stages)
        before = np.arange(1, k + 1) - (sizes.cumsum() - sizes)[stages]
        after = sizes[stages] - before
        cuts = np.flatnonzero(np.minimum(before, after) >= _SHORTEST)
        if not len(cuts):
            return
        weight, ax, ay = 1 / before[cuts] + 1 / after[cuts], dx.cumsum()[cuts], dy.cumsum()[cuts]
        spread = np.maximum(sxx - weight * ax**2, 1e-12 * sxx or 1.0)
        left = syy - weight * ay**2 - (sxy - weight * ax * ay) ** 2 / spread
        stages = stages + (np.arange(k) > cuts[left.argmin()])


def _is_clearly_better(stepped: _Model, plain: _Model) -> bool:
    """A mean that wanders gains from steps too. Its points are alike, so they count as fewer."""
    left = stepped.residuals
    alike = max(float(left[1:] @ left[:-1] / (left @ left or 1.0)), 0.0)
    extra = stepped.penalty - plain.penalty
    gain = plain.score - stepped.score + extra
    return gain * (1 - alike) / (1 + alike) > extra
