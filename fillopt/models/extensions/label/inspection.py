"""The European inspector's tests on a batch of over 3,200 packs (Directive 76/211/EEC)."""

import math

from fillopt.models.functions.floats import normal_cdf

_SAMPLE, _PASS_AT_ONCE, _FAIL_AT_ONCE, _PASS_IN_ALL = 80, 3, 7, 8
_MEAN_SAMPLE, _MEAN_MARGIN = 50, 0.379


def chance_of_passing_count(share: float) -> float:
    """Weigh 80, and 80 more if 4 to 6 are below T1, when this share of all packs is."""
    chances = [
        math.comb(_SAMPLE, k) * share**k * (1 - share) ** (_SAMPLE - k)
        for k in range(_FAIL_AT_ONCE)
    ]
    again = range(_PASS_AT_ONCE + 1, _FAIL_AT_ONCE)
    second = sum(chances[k] * sum(chances[: _PASS_IN_ALL - k + 1]) for k in again)
    return min(sum(chances[: _PASS_AT_ONCE + 1]) + second, 1.0)


def chance_of_passing_mean(excess: float, spread: float) -> float:
    """The mean of 50 must reach Qn − 0.379s, when packs are normal and average Qn + ``excess``.

    This is a noncentral t, summed here over s, since loading SciPy would double a command's time.
    """
    if spread == 0:
        return float(excess >= 0)
    ratios = [step / 50 for step in range(1, 120)]  # s/σ
    free = _MEAN_SAMPLE - 1
    weights = [ratio ** (free - 1) * math.exp(-free * ratio**2 / 2) for ratio in ratios]
    passes = (normal_cdf((excess / spread + _MEAN_MARGIN * x) * _MEAN_SAMPLE**0.5) for x in ratios)
    return sum(w * chance for w, chance in zip(weights, passes, strict=True)) / sum(weights)
