"""The classical targeting models in Section 1 of Roan, Gong and Tang (2000), joined to lot sizing.

Each is an edit of the paper's model, and docs/classical.md explains it. Every fill is normal,
in Springer's model too, which the paper says used a gamma distribution.
"""

import math

import pyomo.environ as pyo

import fillopt
from fillopt import normal_cdf


def between(model, low, high=None):
    """For a fill X: P(low ≤ X ≤ high), and the material in those fills, E[X; low ≤ X ≤ high]."""

    def above(limit):
        z = (model.mean - limit) / model.sigma
        density = pyo.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)
        return normal_cdf(z), model.mean * normal_cdf(z) + model.sigma * density

    share, material = above(low)
    too_heavy, in_those = (0, 0) if high is None else above(high)
    return share - too_heavy, material - in_those


def item_cost(model, material):
    """b + αcx"""
    return model.fixed_unit_cost + model.value_added_factor * model.unit_price * material


def sell_every_item(model, material):
    """Nothing is scrapped, and an item is charged for this much material."""
    model.conforming_rate.expr = 1
    model.good_item_cost.expr = item_cost(model, material)


def springer(model, upper_limit=3.6, under_cost=0.4, over_cost=0.1):
    """Two limits, and a constant cost for an item outside each."""
    under = normal_cdf((model.lower_limit - model.mean) / model.sigma)
    over = normal_cdf((model.mean - upper_limit) / model.sigma)
    sell_every_item(model, model.lower_limit)
    model.extra_cost.expr += model.demand_rate * (under_cost * under + over_cost * over)


def hunter_kartha(model, price=1.0, reduced_price=0.4):
    """A light item sells at a reduced price. A good one gives away what it holds above L."""
    good, in_good = between(model, model.lower_limit)
    sell_every_item(model, model.lower_limit + (in_good - good * model.lower_limit))
    model.extra_cost.expr += model.demand_rate * (price - reduced_price) * (1 - good)


def bisgaard_hunter_pallesen(model, price=1.0, price_per_unit=0.25):
    """A light item sells for a price in proportion to what it holds."""
    good, in_good = between(model, model.lower_limit)
    sell_every_item(model, model.mean)
    lost = price * (1 - good) - price_per_unit * (model.mean - in_good)
    model.extra_cost.expr += model.demand_rate * lost


def golhar(model, refill_cost=0.3, upper_limit=None):
    """A light item is emptied and filled again, which loses line time but no material."""
    kept = model.conforming_rate
    kept.expr, in_kept = between(model, model.lower_limit, upper_limit)
    # The average of the fills that are kept. As a variable, it tells the prover that this is ≥ L.
    fill = model.average_fill = pyo.Var(bounds=(model.lower_limit, None))
    model.is_the_average = pyo.Constraint(expr=fill * kept >= in_kept)
    model.good_item_cost.expr = item_cost(model, fill) + refill_cost * (1 - kept) / kept
    model.costs["material_holding"].expr *= fill * kept / model.mean  # less is bought than filled


def golhar_pollock(model, refill_cost=0.3):
    """So is an item above an upper limit, which the line chooses."""
    limit = model.lower_limit
    model.upper_limit = pyo.Var(bounds=(limit, limit + 10 * model.sigma))
    golhar(model, refill_cost, model.upper_limit)


def boucher_jafari(model, sample=20, most_light=2, price=1.0, reduced_price=0.4):
    """Each run is a lot. It sells at the reduced price if its sample has too many light items."""
    good, _ = between(model, model.lower_limit)
    accepted = sum(
        math.comb(sample, k) * (1 - good) ** k * good ** (sample - k) for k in range(most_light + 1)
    )
    sell_every_item(model, model.mean)
    model.extra_cost.expr += model.demand_rate * (price - reduced_price) * (1 - accepted)


MODELS = [springer, hunter_kartha, bisgaard_hunter_pallesen, golhar, golhar_pollock, boucher_jafari]
LINE = fillopt.example().replace(demand_rate=4000)
NO_LOT_COSTS = LINE.replace(setup_cost=1e-6, order_cost=1e-6)

if __name__ == "__main__":
    print(f"{'Model':25} {'Alone':>7} {'Joined':>7} {'Run size':>9} {'m':>2} {'Cost':>8}  Status")
    for edit in MODELS:
        alone, plan = fillopt.solve(NO_LOT_COSTS, edit=edit), fillopt.solve(LINE, edit=edit)
        lots = f"{plan.run_size:9,.0f} {plan.orders_per_run:2} {plan.total_cost:8.2f}"
        print(f"{edit.__name__:25} {alone.mean:7.4f} {plan.mean:7.4f} {lots}  {plan.status}")
