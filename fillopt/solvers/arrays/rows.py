"""Scenarios side by side in arrays, and what their limits leave.

These follow models/pricing/room.py, which does the same for one scenario.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from fillopt.models.fields import Floats, Mask
from fillopt.models.input.scenario import Scenario
from fillopt.models.input.schema import LIMITS, PARAMETERS
from fillopt.models.pricing.fill import spare_share, surplus
from fillopt.models.pricing.room import target_range, wait_factor
from fillopt.models.pricing.tiers import tiers
from fillopt.tolerances import AS_TYPED, ROUNDING

Places = NDArray[np.intp]
_TINY = 1e-150  # stands for a zero divisor


class Tiers(NamedTuple):
    """Every row's price tiers, end to end. Each row has at least its list price."""

    row: Places
    number: Floats
    start: Floats
    end: Floats
    price: Floats
    surcharge: Floats

    def pick(self, which: Places | Mask) -> "Tiers":
        return Tiers._make(column[which] for column in self)

    def of_rows(self, chosen: Mask) -> "Tiers":
        """For a table of only the chosen rows."""
        kept = self.pick(chosen[self.row])
        return kept._replace(row=np.cumsum(chosen)[kept.row] - 1)


class Rows(NamedTuple):
    """A limit that is not set is 0 or infinite. The store for finished stock must not be 0."""

    demand_rate: Floats
    production_rate: Floats
    lower_limit: Floats
    spread: Floats
    setup_cost: Floats
    order_cost: Floats
    fixed_unit_cost: Floats
    value_added_factor: Floats
    material_price: Floats  # in a tier, that tier's
    holding_rate: Floats
    salvage_value: Floats
    surcharge: Floats
    lowest: Floats  # μ, demand apart
    highest: Floats
    shortest: Floats  # q
    longest: Floats
    least: Floats  # Q
    most: Floats
    store: Floats
    lost: Floats  # τD, the demand during a setup
    utilization: Floats  # u
    spare_time: Floats  # u − D/r
    order_step: Floats
    run_step: Floats
    mean_step: Floats
    material_age: Floats
    fewest_runs: Floats  # n
    most_runs: Floats

    @classmethod
    def of(cls, keys: Mapping[str, Floats], lowest: Floats) -> "Rows":
        """From a column for each parameter and limit, with NaN where one is not set."""

        def limit(key: str, unset: float) -> Floats:
            return np.where(np.isnan(keys[key]), unset, keys[key])

        u, demand, rate = limit("max_utilization", 1), keys["demand_rate"], keys["production_rate"]
        spare, tote = (rate - demand) / rate, limit("order_multiple", 0)
        run_step = np.where(tote > 0, 0.0, limit("run_multiple", 0))
        runs = whole_range(limit("min_run_size", 0), limit("max_run_size", np.inf), run_step)
        return cls._make(
            [
                *(keys[key] for key in PARAMETERS),
                np.zeros_like(lowest),
                *(lowest, limit("max_mean", np.inf)),
                *runs,
                *(limit("min_order_quantity", 0), limit("max_order_quantity", np.inf)),
                np.fmin(limit("max_finished_stock", np.inf), keys["max_finished_age"] * demand),
                limit("setup_time", 0) * demand,
                u,
                np.where(u == 1, spare, _less(spare, 1 - u, 1.0)),
                *(tote, run_step, limit("mean_step", 0), limit("max_material_age", np.inf)),
                *(np.ones_like(lowest), np.full_like(lowest, np.inf)),
            ]
        )

    def pick(self, which: Places | Mask) -> "Rows":
        return Rows._make(column[which] for column in self)

    def in_tiers(self, tiers: Tiers) -> tuple["Rows", Tiers]:
        """A row for each tier that the limits on Q leave."""
        least = np.fmax(self.least[tiers.row], tiers.start)
        most = np.fmin(self.most[tiers.row], tiers.end)
        is_open = (least <= most) & (least < tiers.end)
        tiers = tiers.pick(is_open)
        own = self.pick(tiers.row)._replace(material_price=tiers.price, surcharge=tiers.surcharge)
        least, most = whole_range(least[is_open], most[is_open], own.order_step, tiers.end)
        return own._replace(least=least, most=most), tiers

    @property
    def lot(self) -> Floats:
        return self.order_step + self.run_step

    @property
    def is_counted(self) -> Mask:
        return (self.lot > 0) | (self.material_age < np.inf)

    def lots_in(self, order: Floats, run_size: Floats) -> Floats:
        """The order or the run, counted in its multiple. It is NaN if neither has one."""
        size = np.where(self.order_step > 0, order, run_size)
        return np.where(self.lot > 0, size / self.lot, np.nan)

    def with_lots(self, fewest: Floats, most: Floats) -> "Rows":
        """With the order or the run between these counts of its multiple."""
        tote, step = (np.where(x > 0, x, np.nan) for x in (self.order_step, self.run_step))
        return self._replace(
            least=np.fmax(self.least, fewest * tote),
            most=np.fmin(self.most, most * tote),
            shortest=np.fmax(self.shortest, fewest * step),
            longest=np.fmin(self.longest, most * step),
        )

    def freshest_order(self, n: Floats | float, scrap: Floats) -> Floats:
        return self.material_age * self.production_rate * n / wait_factor(self, n, scrap)

    def scrap_rate(self, mean: Floats) -> Floats:
        return np.asarray(np.fmax(ndtr((self.lower_limit - mean) / self.spread), 0.0))

    def mean_for_scrap(self, scrap: Floats) -> Floats:
        """The lowest μ ≥ L with at most this scrap rate, or infinity if there is none."""
        lift = np.where(self.spread > 0, -self.spread * ndtri(np.fmin(scrap, 0.5)), 0.0)
        mean = np.where(scrap < 0, np.inf, self.lower_limit + lift)
        step = np.spacing(mean)
        while (short := (self.scrap_rate(mean) > scrap) & (mean < np.inf)).any():
            mean, step = np.where(short, mean + step, mean), 2 * step
        return mean

    def setup_room(self, scrap: Floats) -> Floats:
        return self.spare_time - self.utilization * scrap

    def run_size_range(self, scrap: Floats) -> tuple[Floats, Floats]:
        low = np.fmax(self.shortest, self.lost / np.fmax(self.setup_room(scrap), _TINY))
        high = np.fmin(self.longest, self.store / np.fmax(surplus(self, scrap), _TINY**2))
        return np.where(low <= high * (1 + ROUNDING / 4), np.fmin(low, high), low), high

    def batch_mean_range(self) -> tuple[Floats, Floats]:
        """The μ at which demand is met and the limits leave some run size. NaN is for none."""
        low, high = self.lowest, self.highest
        for slope, ceiling in self._scrap_rules():
            edge, capped = self.mean_for_scrap(ceiling / slope), (slope <= 0) & (ceiling < 0)
            reachable = (slope < 0) & (self.spread > 0) & (ceiling / slope <= 0.5)
            low = np.where(slope > 0, np.fmax(low, edge), low)
            high = np.where(capped, np.where(reachable, np.fmin(high, edge), -np.inf), high)
        on_scrap = self.utilization * self.scrap_rate(high)
        time_left = _less(self.spare_time, on_scrap, np.where(high < np.inf, 1.0, 0.0))
        stored = (self.store == np.inf) | (_less(self.store, self.lost) >= 0)
        a_setup_fits = (self.lost == 0) | ((time_left > 0) & stored)
        possible = (low <= high * (1 + ROUNDING)) & (low < np.inf) & a_setup_fits
        possible &= self.shortest <= self.longest
        return np.where(possible, np.fmin(low, high), np.nan), high

    def _scrap_rules(self) -> Iterator[tuple[Floats, Floats]]:
        """Each is slope·x ≤ ceiling for the scrap rate x, or 0·x ≤ 0 where it does not apply."""
        spare, room, store, lost = spare_share(self), self.spare_time, self.store, self.lost
        in_setups = lost / self.longest
        yield self.utilization, np.where(in_setups > 0, _less(room, in_setups, 1.0), room)
        for applies, slope, ceiling in (
            (self.shortest > 0, -1.0, _less(store / self.shortest, spare, 1.0)),
            (
                lost > 0,
                _less(store * self.utilization, lost),
                _less(store * room, lost * spare, store),
            ),
        ):
            if (applies := applies & (store < np.inf)).any():
                yield np.where(applies, slope, 0.0), np.where(applies, ceiling, 0.0)


def whole_range(
    least: Floats, most: Floats, lot: Floats, under: Floats | float = np.inf
) -> tuple[Floats, Floats]:
    """The first and the last whole lots in each range, if it has lots, and below ``under``."""
    if not lot.any():
        return least, most
    first = np.fmax(np.ceil(least / lot * (1 - ROUNDING)), 1.0)
    last = np.fmin(np.floor(most / lot * (1 + ROUNDING)), np.ceil(under / lot * (1 - ROUNDING)) - 1)
    return np.where(lot > 0, first * lot, least), np.where(lot > 0, last * lot, most)


def _less(first: Floats, second: Floats, size: Floats | float = 0.0) -> Floats:
    gap = first - second
    return np.where(abs(gap) <= AS_TYPED * np.fmax(abs(first), size), 0.0, gap)


def fits_arrays(scenario: Scenario) -> bool:
    plain = scenario.checkweigher and not (
        scenario.recovered_share or scenario.beyond_closed_forms()
    )
    return plain and spare_share(scenario) > 0 and scenario.limits.max_finished_stock != 0


def side_by_side(scenarios: Sequence[Scenario]) -> tuple[Rows, Tiers]:
    """Of scenarios that fit arrays."""
    numbers = [scenario.numbers() for scenario in scenarios]
    keys = {
        key: np.array([own.get(key, np.nan) for own in numbers]) for key in (*PARAMETERS, *LIMITS)
    }
    lowest = np.array([target_range(scenario)[0] for scenario in scenarios])
    listed = [(row, *tier) for row, scenario in enumerate(scenarios) for tier in tiers(scenario)]
    row, *columns = np.array(listed).T
    with np.errstate(all="ignore"):
        return Rows.of(keys, lowest), Tiers(row.astype(np.intp), *columns)
