"""Notice a log that holds several products, and ask which is meant."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fillopt.errors import ScenarioError, some_of
from fillopt.weighings.columns import plain_name
from fillopt.weighings.groups import means_of, pooled
from fillopt.weighings.labels import HEADS, PRODUCT
from fillopt.weighings.record import Codes, Weighings

# How far apart two levels must be to be two products: in σ, and as a share of the weight.
_APART_IF_NAMED, _APART, _APART_UNLABELLED = (1.5, 0.0), (6.0, 0.05), (10.0, 0.1)


class SeveralProductsError(ScenarioError):
    """The user must say which product is meant."""


def one_product(data: Weighings, chosen: Sequence[str], insists: bool) -> Weighings:
    """Ask which product is meant if their weights differ, and add a warning if they do not.

    Args:
        chosen: the columns whose values the user has chosen already.
        insists: the user has named the weights, so clusters that no column explains are kept.
    """
    warnings = []
    for column, (codes, names) in data.labels.items():
        named = bool(PRODUCT.match(plain_name(column)))
        if column in chosen or HEADS.search(plain_name(column)):
            continue
        found = [names[code] for code in np.unique(codes)]
        values = some_of([f'"{name[:40]}"' for name in found], 10)
        if _differ(data, codes, *(_APART_IF_NAMED if named else _APART)):
            raise SeveralProductsError(
                f'the log seems to hold several products: "{column}" has {values}, whose weights '
                f'differ. Which one? Say with --where "{column}={next(filter(None, found))}". If '
                "they are heads that fill one product, name the column with --group."
            )
        if named and len(found) > 1:
            warnings.append(
                f'"{column}" has {values}. They weigh alike, so they are fitted together. Choose '
                "one with --where."
            )
    data = replace(data, notes=data.notes + warnings)
    if not (levels := _two_clusters(data)):
        return data
    found_two = "weighings fall in two clusters, near {:.4g} and {:.4g}".format(*levels)
    if insists:
        return data.saying(f"Warning: the {found_two}, and sigma includes the gap between them.")
    raise SeveralProductsError(
        f"the {found_two}. If they are two products, keep one, or choose its rows with --where. "
        "If they are two heads, name their column with --group. To fit them together all the same, "
        "name the weights with --column."
    )


def _two_clusters(data: Weighings) -> tuple[float, float] | None:
    """Their means, if each holds a fifth of a single column of weighings. Fewer are outliers."""
    one_column = not data.in_order or (np.diff(data.order) > 0).all()
    if not one_column or data.groups is not None or len(data.values) < 10:
        return None
    ranked, edge = np.sort(data.values), max(len(data.values) // 5, 5) - 1
    gaps = np.diff(ranked[edge : len(ranked) - edge])
    heavy = data.values > ranked[edge + int(gaps.argmax())]
    if heavy.any() and _differ(data, heavy.astype(int), *_APART_UNLABELLED):
        return data.values[~heavy].mean(), data.values[heavy].mean()
    return None


def _differ(data: Weighings, codes: Codes, sigmas: float, share: float) -> bool:
    """Whether two of these sets of weighings lie so far apart, and not by chance."""
    counts = np.bincount(codes)
    means = means_of(data.values, codes)
    usable = np.flatnonzero(counts >= 3)
    if len(usable) < 2:
        return False
    spread, _ = pooled(data.values, codes)
    low, high = usable[means[usable].argmin()], usable[means[usable].argmax()]
    chance = 5 * np.sqrt(1 / counts[low] + 1 / counts[high])  # five standard errors
    least = max(max(sigmas, chance) * spread, share * abs(means[high]))
    return bool(spread and means[high] - means[low] > least)
