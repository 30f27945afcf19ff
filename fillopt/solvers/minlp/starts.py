"""Where Ipopt starts. A closer start saves it iterations, and has no say in the answer."""

from fillopt.models.input.scenario import Scenario
from fillopt.models.plan import Policy
from fillopt.models.pricing.tiers import Tier
from fillopt.solvers.bounds.interval import unlimited_lots

_PROBE, _FURTHEST = 1e-3, 0.5  # in σ
_STEPS = 4


def start_near(
    scenario: Scenario, tier: Tier, policy: Policy, mean: float, within: tuple[float, float]
) -> tuple[float, float]:
    """μ and Q, after Newton steps on the policy's cost with no limits, while it curves upwards."""
    step, (low, high) = _PROBE * scenario.spread, within
    for _ in range(_STEPS if low < mean - step < mean + step < high else 0):
        near = (mean - step, mean, mean + step)
        below, here, above = (unlimited_lots(scenario, tier, at, policy).cost for at in near)
        if (bend := below - 2 * here + above) <= 0:
            break
        move = step * (below - above) / bend / 2
        if abs(move) > _FURTHEST * scenario.spread or not low + step < mean + move < high - step:
            break
        mean += move
        if abs(move) < step:
            break
    return mean, unlimited_lots(scenario, tier, mean, policy).order
