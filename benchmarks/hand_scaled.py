"""MAiNGO alone, on a model scaled by hand: the fastest global peer that we know.

Its variables are z, log Q and n or m. There is one search for each price tier and range of n or
m, with MAiNGO's default settings, and each stops as soon as it cannot win.
"""

import math
from statistics import NormalDist
from types import SimpleNamespace

import maingopy as mg

from fillopt.models.functions.floats import gauss_points
from fillopt.models.pricing.tiers import tiers

GAP = 1e-6
RATES = ("finished_decay_rate", "material_decay_rate", "drift_rate")
PARTS = (("m", 1, 30), ("n", 2, 1000), ("m", 31, 1000), ("log m", math.log(1e3), math.log(1e9)))


def cdf(z):
    return 0.5 + 0.5 * mg.erf(z / mg.FFVar(math.sqrt(2)))


def surplus(a):
    load = a.D / a.r  # an edit may have made r a variable
    return mg.max(a.p - (mg.FFVar(load) if isinstance(load, float) else load), 0.0)


def paper_cost(a):
    """Equations (1) and (2). Sets the quantities that an edit may use."""
    a.p = cdf(a.z)
    a.v = (a.b + a.alpha * a.c * a.mean - a.s * (1 - a.p)) / a.p
    a.orders = a.D * a.mean / (a.p * a.Q)
    a.runs, a.cycle = a.orders * a.n / a.m, a.p * a.q / a.D
    a.peak = a.q * surplus(a)
    raw = a.Q * (1 - 1 / a.n + a.D / (a.r * a.p * a.n))
    return a.D * a.v + a.S * a.runs + a.K * a.orders + a.h1 * (a.v * a.peak + a.c * raw) / 2


def decay_and_drift_cost(a):
    """The same with decay and drift, in their plainest closed forms. Q is then the order's size
    before either."""
    theta, phi, drift = (a.more.get(key, 0) for key in RATES)
    t, a.p = a.q / a.r, cdf(a.z)
    if drift:  # a.mean is the lowest of the run
        span = abs(drift) * t
        a.p = sum(weight * cdf(a.z + at * span / a.sigma) for at, weight in gauss_points(4))
        a.mean = a.mean + span / 2
    gain = a.r * surplus(a)
    idle, finished = gain * t / a.D, gain * t * t * (1 + gain / a.D) / 2
    if theta:
        peak = gain * t * exprel(-theta * t)
        idle = mg.log(1 + theta * peak / a.D) / theta
        finished = gain * t * t * g(-theta * t) + a.D * mg.sqr(idle) * g(theta * idle)
    cycle, used = t + idle, a.q * a.mean
    material = used * (t / a.m + (a.n - 1) * cycle) / 2
    if phi:
        waits = 0 if isinstance(a.n, int) else (a.n * g(phi * a.n * cycle) - g(phi * cycle)) * cycle
        material = used * (
            t / a.m * g(phi * t / a.m) + exprel(phi * t / a.m) * waits / exprel(phi * cycle)
        )
    v = (a.b + a.alpha * a.c * a.mean) / a.p
    held = (a.h1 + theta) * v * finished + (a.h1 + phi) * a.c * material
    return a.D * v + (a.S + a.K * a.m / a.n + held) / cycle


def exprel(x):
    return sum(weight * mg.exp(at * x) for at, weight in gauss_points(4))


def g(x):
    return sum(weight * (1 - at) * mg.exp(at * x) for at, weight in gauss_points(4))


class Part(mg.MAiNGOmodel):
    def __init__(self, line, tier, part, edit, cost, own, least_mean, reach):
        super().__init__()
        self.line, self.tier, self.part, self.edit, self.cost = line, tier, part, edit, cost
        self.own, self.least_mean, self.reach = own, least_mean, reach
        mean = line.lower_limit + 2 * line.sigma
        item = line.fixed_unit_cost + line.value_added_factor * line.material_price * mean
        self.unit = line.demand_rate * item
        self.order = math.sqrt(
            2
            * line.order_cost
            * line.demand_rate
            * mean
            / (line.holding_rate * line.material_price)
        )

    def get_variables(self):
        line, (name, low, high) = self.line, self.part
        rate = self.own.get("r", (0, line.production_rate))[1]
        floor = max(
            NormalDist().inv_cdf(max(line.demand_rate / rate, 0.5)),
            (self.least_mean - line.lower_limit) / line.sigma,
        )
        least = max(self.tier.start / self.order, 1 / self.reach)
        most = max(min(self.tier.end / self.order, self.reach), least)
        ranges = [(floor, floor + 8, False), (math.log(least), math.log(most), False)]
        ranges.append((low, high, name != "log m"))
        for low, high in self.own.values():
            whole = isinstance(high, int)
            ranges.append((low, high, True) if whole else (low / high, 1.0, False))
        return [
            mg.OptimizationVariable(mg.Bounds(a, b), mg.VT_INTEGER if whole else mg.VT_CONTINUOUS)
            for a, b, whole in ranges
        ]

    def evaluate(self, symbols):
        z, log_order, count, *own = symbols
        names = ["D", "r", "L", "sigma", "S", "K", "b", "alpha", "c", "h1", "s"]
        a = SimpleNamespace(**dict(zip(names, self.line.numbers().values(), strict=False)))
        for (name, (_, high)), symbol in zip(self.own.items(), own, strict=True):
            setattr(a, name, symbol if isinstance(high, int) else high * symbol)
        a.more = self.line.numbers()
        a.z, a.mean, a.Q = z, a.L + a.sigma * z, self.order * mg.exp(log_order)
        a.n, a.m = {"m": (1, count), "n": (count, 1), "log m": (1, mg.exp(count))}[self.part[0]]
        a.q = a.Q * a.m / (a.n * a.mean)
        a.c = self.tier.price + (self.tier.surcharge / a.Q if self.tier.surcharge else 0)
        a.at_most_0, a.zero = [], []
        cost = self.cost(a)
        cost = cost + ((self.edit and self.edit(a)) or 0)
        result = mg.EvaluationContainer()
        result.objective = cost / self.unit
        result.ineq = a.at_most_0 + ([a.D / a.r - a.p] if "r" in self.own else [])
        result.eq = a.zero
        return result


def solve(line, edit=None, own=None, cost=paper_cost, least_mean=0.0, parts=PARTS, reach=1e3):
    """The least cost. ``own`` gives more variables their ranges: ints for whole numbers."""
    best = math.inf
    for tier in tiers(line):
        for part in parts:
            model = Part(line, tier, part, edit, cost, own or {}, least_mean, reach)
            solver = mg.MAiNGO(model)
            options = {"loggingDestination": 0, "writeResultFile": 0, "maxTime": 10}
            options |= {"epsilonR": GAP, "epsilonA": 1e-9}
            if best < math.inf:
                options["targetLowerBound"] = best * (1 - GAP) / model.unit
            for name, value in options.items():
                solver.set_option(name, value)
            if solver.solve() in (mg.GLOBALLY_OPTIMAL, mg.FEASIBLE_POINT):
                best = min(best, solver.get_objective_value() * model.unit)
    return best
