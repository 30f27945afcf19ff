"""A pack on its way down the line: the chance that it passes, and what it takes of each material.

This integrates over the doses themselves, and shares nothing with the Pyomo model's formula.
"""

import math
from collections.abc import Sequence

import numpy as np

from fillopt.models.fields import Floats
from fillopt.models.functions.floats import gauss_points, normal_cdf
from fillopt.models.input.scenario import Scenario
from fillopt.models.pricing.fill import main_fill_use, scrap_rate

_REACH = 9.0  # in σ
_NEAR_A_CORNER = np.array([-16, -8, -4, -2, -1, 0, 1, 2, 4, 8, 16.0])


def staged(scenario: Scenario, mean: float, doses: Sequence[float]) -> tuple[float, list[float]]:
    """1 − p, and the use per pack started of the main material and then of each further one."""
    settings, uses = iter(doses), list[float]()
    reaching, checks = 1.0, list[tuple[float, float]]()  # the share of packs that get this far
    for material in scenario.materials:
        dose = next(settings) if material.is_dose else 0.0
        uses.append(material.per_item or reaching * dose)
        if material.sigma and material.lower_limit:
            checks.append(((dose - material.lower_limit) / material.sigma, material.sigma))
            reaching *= normal_cdf(checks[-1][0])
    fill = reaching * (main_fill_use(scenario, mean) - math.fsum(doses))
    shares = [material.share or 0.0 for material in scenario.materials]
    uses = [use + share * fill for use, share in zip(uses, shares, strict=True)]
    scrap = 1 - reaching if checks else scrap_rate(scenario, mean)
    if checks and scenario.checkweigher:
        rest = math.sqrt(scenario.spread**2 - sum(sigma**2 for _, sigma in checks))
        scrap = 1 - float(_passing(np.array(mean - scenario.lower_limit), checks, rest))
    return max(scrap, 0.0), [(1 - math.fsum(shares)) * fill, *uses]


def _passing(margin: Floats, checks: list[tuple[float, float]], rest: float) -> Floats:
    """The chance that these doses pass, and that the pack's error then stays above −margin."""
    from scipy.special import ndtr

    if not checks:
        return np.asarray(ndtr(margin / rest))
    (z, sigma), *later = checks
    corner = (sum(z * s for z, s in later) - margin[..., None]) / sigma
    widths = [rest, *(s for _, s in later)]
    steady = np.broadcast_to(np.arange(-_REACH, _REACH + 1), (*margin.shape, int(2 * _REACH) + 1))
    edges = np.concatenate([steady, *(corner + _NEAR_A_CORNER * w / sigma for w in widths)], -1)
    edges = np.sort(np.clip(edges, max(-z, -_REACH), _REACH))
    at, weights = np.array(gauss_points(10)).T
    spans = np.diff(edges)[..., None]
    errors = edges[..., :-1, None] + spans * at
    inner = _passing(margin[..., None, None] + sigma * errors, later, rest)
    density = np.exp(-(errors**2) / 2) / math.sqrt(2 * math.pi)
    return np.asarray((inner * density * spans * weights).sum(axis=(-1, -2)))
