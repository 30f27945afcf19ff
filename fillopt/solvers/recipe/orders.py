"""A plane under one material's cost, for each way of ordering it that can be best in a box.

With w the rate of use, X = wT the material in a run and k = n/m, a tier costs

    a·c·Gw + (a·e·G + K)/(kT) + h₁(cX + e/k)(n − 1 + β/m)/2 + h₁W(c + e/(kX))/2

for price c, surcharge e, markup a and lot W. That is a sum of the ``Factors`` with weights from 0,
and is convex in the order kX. So the best policy is next to the best real one.
"""

import math
from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fillopt.models.fields import SMALLEST, Floats, Mask
from fillopt.models.input.scenario import Scenario
from fillopt.models.plan import Policy
from fillopt.models.pricing.supplies import supplies
from fillopt.solvers.algebra import bands
from fillopt.solvers.algebra.bands import Band, product, total
from fillopt.solvers.analytic.closed_form import best_integer, counts_of
from fillopt.solvers.recipe.shared import Shared, between, scaled, step_of
from fillopt.tolerances import ROUNDING

WAYS = 3  # policies that are priced in each tier. Where more could be best, the order is left real
_OUT = 1 + 10 * ROUNDING


class Factors(NamedTuple):
    """For one rate of use."""

    stocked_rate: Band  # Gw
    stocked_setups: Band  # G/T
    setups: Band  # 1/T
    run: Band  # X
    busy_run: Band  # βX
    one: Band
    busy: Band  # β
    per_run: Band  # 1/X
    rate: Band  # w
    less_idle_run: Band  # −(1 − β)X

    @classmethod
    def of(cls, shared: Shared, rate: Band) -> "Factors":
        run, half = product(rate, shared.cycle), shared.scenario.holding_rate / 2
        return cls(
            product(shared.stocked, rate),
            total([(1.0, shared.setups), (-half, shared.busy)], half),
            shared.setups,
            run,
            product(shared.busy, run),
            shared.one,
            shared.busy,
            bands.raised(run, -1),
            rate,
            total([(-1.0, product(shared.idle_time, rate))], 0.0),
        )


_POWERS = np.array([1, 0, 0, 1, 1, 0, 0, -1, 1, 1])  # of the rate, in each factor


class Offers(NamedTuple):
    """A row for each open tier of each material, and one column."""

    material: NDArray[np.intp]  # with no column
    source: NDArray[np.intp]  # which of ``Shared.rates``; with no column
    portion: Floats  # of that rate
    tier: Floats
    price: Floats
    surcharge: Floats
    markup: Floats
    order_cost: Floats
    least: Floats
    most: Floats
    age: Floats
    lot: Floats

    @classmethod
    def of(cls, scenario: Scenario) -> "Offers":
        bought = zip(supplies(scenario), _uses(scenario), strict=True)
        rows = [
            (place, *use, tier.number, tier.price, tier.surcharge, supply.markup, supply.order_cost,
             *supply.within(tier), supply.max_age, supply.lot)
            for place, (supply, use) in enumerate(bought)
            for tier in supply.open_tiers()
        ]  # fmt: skip
        material, source, *numbers = np.array(rows).T
        return cls(material.astype(int), source.astype(int), *(x[:, None] for x in numbers))


def _uses(scenario: Scenario) -> Iterator[tuple[int, float]]:
    """For each material, which of the shared rates it follows, and its portion of that."""
    yield 1, 1 - sum(one.share or 0.0 for one in scenario.materials)
    doses = count(2)
    for one in scenario.materials:
        if one.is_dose:
            yield next(doses), 1.0
        else:
            yield (0, one.per_item) if one.per_item else (1, one.share or 0.0)


class Ways(NamedTuple):
    """The first axis counts the offers and then the ways in each. The last counts the boxes.

    Attributes:
        level: infinite for a way that is not possible.
        floor: the cost's least value by ranges alone.
        rank: the policy, or NaN where the order is left real.
        order: at the box's middle.
    """

    slopes: Floats
    level: Floats
    floor: Floats
    error: Floats
    blame: Floats
    rank: Floats
    order: Floats


class Ordering:
    """The ways of ordering in some boxes. ``policy`` holds the main material to one."""

    def __init__(self, shared: Shared, offers: Offers, policy: Policy | None) -> None:
        self._shared, self._offers, self._policy = shared, offers, policy
        self._half = shared.scenario.holding_rate / 2
        self.factors = {k: Factors.of(shared, shared.rates[k]) for k in set(offers.source.tolist())}
        self._parts = {name: self._stacked(name) for name in Band._fields if name != "reach"}
        self.low, self.high = (
            dict(zip(Factors._fields, self._parts[end].swapaxes(0, 1), strict=True))
            for end in ("low", "high")
        )
        self.least, self.most = (
            np.tile(x, len(shared.one.low)) for x in (offers.least, offers.most)
        )
        if step := step_of(shared.scenario, "order_quantity"):
            main, (fewest, most) = offers.material == 0, shared.boxes.lots
            self.least[main] = np.fmax(self.least[main], step * fewest)
            self.most[main] = np.fmin(self.most[main], step * most)

    def _stacked(self, part: str) -> Floats:
        """By offer and factor, scaled to each offer's own rate."""
        by_source = {
            k: np.array([getattr(x, part) for x in found]) for k, found in self.factors.items()
        }
        values = np.array([by_source[k] for k in self._offers.source.tolist()])
        scale = self._offers.portion**_POWERS
        return np.asarray(values * scale.reshape(*scale.shape, *[1] * (values.ndim - 2)))

    def ways(self) -> Ways:
        first, last = self._ranks()
        real = (last - first >= WAYS) | self._shared.boxes.endless
        ranks = first[:, None] + np.arange(WAYS)[:, None]
        weights, possible = self._weights(ranks), (ranks <= last[:, None]) & ~real[:, None]
        orders = _ratio(ranks) * np.sqrt(self.low["run"] * self.high["run"])[:, None]
        regret = np.zeros_like(ranks)

        order, free_weights, free_regret, free_floor, fits = self._with_a_real_order()
        weights[:, 0] = np.where(real[:, None], free_weights, weights[:, 0])
        possible[:, 0] |= real & fits & ((first <= last) | self._shared.boxes.endless)
        for part, value in ((ranks, np.nan), (orders, order), (regret, free_regret)):
            part[:, 0] = np.where(real, value, part[:, 0])
        weights = np.where(possible[:, :, None], weights, 0.0)

        slopes, blame = (
            np.einsum("owfb,ofvb->owvb", weights, self._parts[k]) for k in ("slopes", "blame")
        )
        below, above, floor = (
            np.einsum("owfb,ofb->owb", weights, self._parts[k]) for k in ("below", "above", "low")
        )
        floor[:, 0] = np.where(real, free_floor, floor[:, 0])
        level, floor = (np.where(possible, x, math.inf) for x in (below - regret, floor))
        found = slopes, level, floor, above - below + regret, blame, ranks, orders
        return Ways(*(part.reshape(-1, *part.shape[2:]) for part in found))

    def _ranks(self) -> tuple[Floats, Floats]:
        """The first and the last policy that is the best one at some point of each box."""
        ends = []
        for small, large, out in ((self.low, self.high, 1 / _OUT), (self.high, self.low, _OUT)):
            # The rank rises with the run, so each end takes every factor at its own extreme.
            ends.append(
                (self._free_rank(small, large, out), *self._allowed_ranks(small, large, out))
            )
        (free_first, cap_first, floor_first), (free_last, cap_last, floor_last) = ends
        first = np.fmax(np.fmin(free_first, floor_first), cap_first)
        last = np.fmin(np.fmax(free_last, cap_last), floor_last)
        if self._policy:
            main, rank = self._offers.material == 0, self._policy.rank
            first[main] = np.fmax(cap_first[main], rank)
            last[main] = np.fmin(floor_last[main], rank)
        return first, np.where(self.least <= self.most * _OUT, last, first - 1)

    def _free_rank(self, small: dict[str, Floats], large: dict[str, Floats], out: float) -> Floats:
        """The best policy with no limits: the least k whose k(k + 1) reaches a ratio of costs."""
        offers, held = self._offers, self._half * self._offers.price
        fees = (
            offers.order_cost * large["setups"]
            + self._half * offers.lot * offers.surcharge * large["per_run"]
        )
        for_m = fees + offers.markup * offers.surcharge * large["stocked_setups"]
        for_n = fees + offers.surcharge * (
            offers.markup * large["setups"] + (offers.markup - 1) * self._half * (1 - small["busy"])
        )
        m, n = (held * small["busy_run"] / for_m * out, for_n / (held * small["run"]) / out)
        return np.asarray(best_integer(m) - best_integer(n))

    def _allowed_ranks(
        self, small: dict[str, Floats], large: dict[str, Floats], out: float
    ) -> tuple[Floats, Floats]:
        """The lowest rank that the caps allow, and the highest that the floor does."""
        offers = self._offers
        carried = np.where(offers.lot > 0, 1 - large["busy"] + offers.lot * small["per_run"], 0.0)
        room = np.fmax(offers.age * large["setups"] - carried, 0.0)  # for n − 1 + β/m
        by_age = np.fmin(room / small["busy"], room + 1 - small["busy"])
        cap = np.fmin(self.most / small["run"], by_age)
        return np.ceil(_rank(cap / out)), np.floor(_rank(self.least / small["run"] / out))

    def _weights(self, ranks: Floats) -> Floats:
        n, m = counts_of(ranks)
        offers = self._offers
        terms = offers.price, offers.surcharge, offers.markup, offers.order_cost, offers.lot
        price, extra, markup, fee, lot = (x[:, None] for x in terms)
        half, orders = self._half, m / n
        return _by_factor(
            ranks,
            stocked_rate=markup * price,
            stocked_setups=markup * extra * orders,
            setups=fee * orders,
            run=half * price * (n - 1),
            busy_run=half * price / m,
            one=half * (extra * (n - 1) * orders + lot * price),
            busy=half * extra / n,
            per_run=half * lot * extra * orders,
        )

    def _with_a_real_order(self) -> tuple[Floats, Floats, Floats, Floats, Mask]:
        """The best Q at the middle, its weights, what another Q can save, a floor, and if any fits.

        The stock is the greater of βQ/2 and (Q − (1 − β)X)/2, so either is a bound.
        """
        offers, half, low, high = self._offers, self._half, self.low, self.high
        fees = [
            offers.markup * offers.surcharge * end["stocked_rate"]
            + offers.order_cost * end["rate"]
            + half * offers.lot * offers.surcharge
            for end in (low, high)
        ]
        carried = np.where(offers.lot > 0, offers.lot - high["less_idle_run"], 0.0)
        most = np.fmin(self.most, (offers.age * high["rate"] - carried) / low["busy"] * _OUT)

        def best(fee: Floats, held: Floats) -> Floats:
            capped = np.fmin(np.sqrt(fee / held), most)
            return np.asarray(np.fmax(capped, np.fmax(self.least, SMALLEST)))

        fee, held = np.sqrt(fees[0] * fees[1]), half * offers.price
        rare = (best(fee, held) > high["run"]) & ~self._shared.boxes.endless  # n > 1 throughout
        helds = [held * np.where(rare, 1.0, end["busy"]) for end in (low, high)]
        order = best(fee, (helds[0] + helds[1]) / 2)
        least = [(a, b, a / best(a, b) + b * best(a, b)) for a in fees for b in helds]
        regret = np.max([a / order + b * order - cost for a, b, cost in least], axis=0)
        weights = _by_factor(
            order[:, None],
            stocked_rate=offers.markup * (offers.price + offers.surcharge / order),
            one=half * offers.lot * (offers.price + offers.surcharge / order)
            + np.where(rare, held * order, 0.0),
            busy=half * offers.surcharge + np.where(rare, 0.0, held * order),
            rate=offers.order_cost / order,
            less_idle_run=np.where(rare, held, 0.0),
        )[:, 0]
        cheapest = best(fees[0], held * low["busy"])
        lots = fees[0] / cheapest + held * low["busy"] * cheapest
        floor = offers.markup * offers.price * low["stocked_rate"] + lots
        return order, weights, np.fmax(regret, 0.0), floor, (self.least <= most * _OUT) & (most > 0)

    def rows(self, offer: NDArray[np.intp], rank: Floats) -> Iterator[Band]:
        """One material's limits, in the boxes where ``rank`` is its only way and is not NaN."""
        offers, first, boxes = self._offers, offer[0], np.arange(len(offer))
        factors, known = self.factors[int(offers.source[first])], np.where(np.isnan(rank), 0.0, 1.0)
        rank, portion = np.nan_to_num(rank), float(offers.portion[first, 0])
        least, most = self.least[offer, boxes], self.most[offer, boxes]
        if (known * least).any() or (known / most).any():
            order = scaled(factors.run, portion * _ratio(rank))
            yield from (scaled(row, known) for row in between(order, least, most))
        if (age := float(offers.age[first, 0])) < math.inf:
            shared, lot = self._shared, float(offers.lot[first, 0])
            running = scaled(product(shared.busy, shared.cycle), 1 / counts_of(rank)[1])
            terms = [(1 / age, scaled(shared.cycle, -rank)), (1 / age, running)]
            if lot:
                terms += [
                    (1 / age, shared.idle_time),
                    (lot / portion / age, bands.raised(factors.rate, -1)),
                ]
            yield scaled(total(terms, -1.0), known)


def _by_factor(like: Floats, **weights: Floats) -> Floats:
    """By offer, way, factor and box."""
    found = np.zeros((*like.shape[:2], len(Factors._fields), like.shape[-1]))
    for name, weight in weights.items():
        found[:, :, Factors._fields.index(name)] = weight if weight.ndim == 3 else weight[:, None]
    return found


def _ratio(rank: Floats) -> Floats:
    """n/m"""
    return np.asarray(np.divide(*counts_of(rank)))


def _rank(ratio: Floats) -> Floats:
    """The rank, as a real number, of this n/m."""
    return np.where(ratio >= 1, 1 - ratio, 1 / ratio - 1)
