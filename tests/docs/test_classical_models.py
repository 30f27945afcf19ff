"""Each classical model against its first-order condition, and against integrals over the fill."""

import runpy
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq, fsolve, minimize
from scipy.stats import binom, norm

import fillopt

SCRIPT = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "classical_models.py"))
D, RATE, L, SIGMA, S, K, B, C, H1 = 4000, 7500, 1.6, 0.7, 500, 130, 0.05, 0.1, 0.08
G = 2 * C  # αc, the cost of a unit of material once it is filled
PRICE, REDUCED, PER_UNIT, REFILL = 1.0, 0.4, 0.25, 0.3
pdf, cdf = norm.pdf, norm.cdf


def target(condition, low=0.0):
    return L + SIGMA * brentq(condition, low, 5)


def golhar(z):
    ratio = pdf(z) / cdf(z)
    return G * (1 - z * ratio - ratio**2) - REFILL * ratio / (SIGMA * cdf(z))


def golhar_pollock(ends):
    a, b = ends  # L and U, in σ from the target
    kept = cdf(b) - cdf(a)
    return kept - (b - a) * pdf(a), G * SIGMA * (b * kept + pdf(b) - pdf(a)) - REFILL


def boucher_jafari(z):
    return (PRICE - REDUCED) * 20 * binom.pmf(2, 19, cdf(-z)) * pdf(z) - G * SIGMA


TARGETS = {
    "springer": (L + 3.6) / 2 + SIGMA**2 / (3.6 - L) * np.log(0.4 / 0.1),
    "hunter_kartha": target(lambda z: pdf(z) / cdf(z) - G * SIGMA / (PRICE - REDUCED)),
    "bisgaard_hunter_pallesen": target(
        lambda z: (PRICE - PER_UNIT * L) * pdf(z) / SIGMA + PER_UNIT * cdf(-z) - G
    ),
    "golhar": target(golhar),
    "golhar_pollock": L - SIGMA * fsolve(golhar_pollock, [-1, 3])[0],
    "boucher_jafari": target(boucher_jafari, low=1),
}


def per_fill(name, mean, upper):
    """The share that is sold, the cost that stock is held at, other costs, and material bought."""

    def expected(function, low=-np.inf, high=np.inf):
        low, high = max(low, mean - 9 * SIGMA), min(high, mean + 9 * SIGMA)
        nodes, weights = np.polynomial.legendre.leggauss(60)
        x = (low + high + (high - low) * nodes) / 2
        return (high - low) / 2 * weights @ (function(x) * pdf(x, mean, SIGMA))

    light = cdf(L, mean, SIGMA)
    if name == "springer":
        return 1, B + G * L, 0.4 * light + 0.1 * norm.sf(3.6, mean, SIGMA), mean
    if name == "hunter_kartha":
        return 1, B + G * L + G * expected(lambda x: x - L, L), (PRICE - REDUCED) * light, mean
    if name == "bisgaard_hunter_pallesen":
        return 1, B + G * mean, expected(lambda x: PRICE - PER_UNIT * x, high=L), mean
    if name == "boucher_jafari":
        return 1, B + G * mean, (PRICE - REDUCED) * binom.sf(2, 20, light), mean
    upper = upper if name == "golhar_pollock" else np.inf
    kept, used = expected(np.ones_like, L, upper), expected(lambda x: x, L, upper)
    return kept, B * kept + G * used + REFILL * (1 - kept), 0, used


def joined_cost(name, m, point):
    """Equation (2) at its best q."""
    p, cost, other, bought = per_fill(name, *point)
    holding = H1 * (cost / p * (RATE * p - D) + C * bought * D / (p * m)) / (2 * RATE)
    return D * (cost + other) / p + 2 * np.sqrt(D * (S + K * m) / p * holding)


@pytest.mark.parametrize("name", TARGETS)
def test_with_no_lot_costs_it_gives_its_own_target(name):
    plan = fillopt.solve(SCRIPT["NO_LOT_COSTS"], edit=SCRIPT[name])
    assert (plan.status, plan.mean) == ("optimal", pytest.approx(TARGETS[name], abs=2e-5))


@pytest.mark.slow
@pytest.mark.parametrize("name", TARGETS)
def test_joined_to_lot_sizing_it_is_optimal(name):
    plan = fillopt.solve(SCRIPT["LINE"], edit=SCRIPT[name])
    best = min(
        minimize(
            partial(joined_cost, name, m), [TARGETS[name], 4], method="Nelder-Mead", tol=1e-7
        ).fun
        for m in (1, 2, 3)
    )
    assert (plan.status, plan.total_cost) == ("optimal", pytest.approx(best, rel=1e-8))
