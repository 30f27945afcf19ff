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
    """1 − p, and the ``uses``."""
    dosed = (material for material in scenario.materials if material.is_dose)
    checks = [
        ((dose - material.lower_limit) / material.sigma, material.sigma)
        for material, dose in zip(dosed, doses, strict=False)
        if material.sigma and material.lower_limit
    ]
    if not checks:
        scrap = scrap_rate(scenario, mean)
    elif scenario.checkweigher:
        rest = math.sqrt(scenario.spread**2 - sum(sigma**2 for _, sigma in checks))
        scrap = 1 - float(_passing(np.array(mean - scenario.lower_limit), checks, rest))
    else:
        scrap = 1 - math.prod(normal_cdf(z) for z, _ in checks)
    return max(scrap, 0.0), uses(scenario, mean, doses)


def uses(scenario: Scenario, mean: float, doses: Sequence[float]) -> list[float]:
    """The use per pack started of the main material, and then of each further one."""
    settings, own = iter(doses), list[float]()
    reaching = 1.0  # the share of packs that get this far
    for material in scenario.materials:
        dose = next(settings) if material.is_dose else 0.0
        own.append(material.per_item or reaching * dose)
        if material.sigma and material.lower_limit:
            reaching *= normal_cdf((dose - material.lower_limit) / material.sigma)
    fill = reaching * (main_fill_use(scenario, mean) - math.fsum(doses))
    shares = [material.share or 0.0 for material in scenario.materials]
    own = [use + share * fill for use, share in zip(own, shares, strict=True)]
    return [(1 - math.fsum(shares)) * fill, *own]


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
