"""What a material can be bought on: an offer for each of its price tiers and each of its ways."""

from collections.abc import Collection, Iterator, Sequence
from itertools import count
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fillopt.models.fields import Floats, Mask
from fillopt.models.input.scenario import Scenario
from fillopt.models.plan import Way
from fillopt.models.pricing.steps import steps_of
from fillopt.models.pricing.supplies import Supply, supplies
from fillopt.models.pricing.tiers import Tier

OpenWays = Sequence[Collection[Way]]  # for each further material


class Offers(NamedTuple):
    """A row for each offer, and one column.

    Attributes:
        source: which of ``Shared.rates`` the material follows, with its ``portion`` of that rate.
        way: its place in ``Way``.
        carried: the lot if orders are rounded to it, and otherwise 0.
        step: the lot if each order is itself whole, and otherwise 0.
        side: whole lots in step are two offers. One has the policies with smaller orders than the
            best (1), and the other those with larger (−1). Any other offer has 0.
    """

    material: NDArray[np.intp]  # with no column
    source: NDArray[np.intp]  # with no column
    portion: Floats
    tier: Floats
    price: Floats
    surcharge: Floats
    markup: Floats
    order_cost: Floats
    age: Floats
    way: Floats
    least: Floats
    most: Floats
    carried: Floats
    step: Floats
    side: Floats

    @classmethod
    def of(cls, scenario: Scenario, open_ways: OpenWays, main_in_lots: bool) -> "Offers":
        main, *others = supplies(scenario)
        if main_in_lots:
            main = main._replace(lot=steps_of(scenario).order)
        bought = zip([main, *others], _uses(scenario), [[Way.IN_STEP], *open_ways], strict=True)
        rows = [
            (place, *use, tier.number, tier.price, tier.surcharge, supply.markup, supply.order_cost,
             supply.max_age, list(Way).index(way), *terms)
            for place, (supply, use, ways) in enumerate(bought)
            for tier in supply.open_tiers()
            for way in ways
            for terms in _terms(supply, tier, way)
        ]  # fmt: skip
        material, source, *numbers = np.array(rows).reshape(-1, len(cls._fields)).T
        return cls(material.astype(int), source.astype(int), *(x[:, None] for x in numbers))

    @property
    def tying(self) -> Mask:
        """Whether an offer's order is both tied to the run and whole, or of only one size."""
        return np.asarray(~self.fixed & ((self.step > 0) | (self.least == self.most)))

    @property
    def fixed(self) -> Mask:
        return np.asarray(self.way == list(Way).index(Way.FIXED))


def main_is_in_lots(scenario: Scenario) -> bool:
    """Whether the main material's multiple is met as a further one's is, and not by branching.

    Branching on its count is the quicker, unless another whole order has to coincide with it.
    """
    return any(one.lot and Way.IN_STEP in one.ways for one in scenario.materials)


def _terms(supply: Supply, tier: Tier, way: Way) -> list[tuple[float, ...]]:
    """The fields from ``least`` on. With only one size of order, its limits keep it whole."""
    if way is Way.ROUNDED or (way is Way.IN_STEP and not supply.lot):
        return [(*supply.within(tier), supply.lot, 0.0, 0.0)]
    least, most = supply.whole_orders(tier)
    sides = (1.0, -1.0) if way is Way.IN_STEP else (0.0,)
    return [(least, most, 0.0, supply.lot or least, side) for side in sides]


def _uses(scenario: Scenario) -> Iterator[tuple[int, float]]:
    """For each material, which of the shared rates it follows, and its portion of that."""
    yield 1, 1 - sum(one.share or 0.0 for one in scenario.materials)
    doses = count(2)
    for one in scenario.materials:
        if one.is_dose:
            yield next(doses), 1.0
        else:
            yield (0, one.per_item) if one.per_item else (1, one.share or 0.0)
