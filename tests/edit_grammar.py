"""Random edits from a grammar of every function that a model may use, and a judge for each.

The judge owes nothing to fillopt: it searches the paper's equations by brute force, and prices what
it finds, and what fillopt reports, to 150 digits.

    python tests/edit_grammar.py 2000 [SEED]
"""

import math
import sys
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from types import SimpleNamespace
from typing import NamedTuple

import mpmath
import numpy as np
import pyomo.environ as pyo
from edits import BUSY, COFFEE, PAPER, SMALL
from scipy.special import ndtr, ndtri

import fillopt

# Continuous production wins on the first three, loses on the next two, and cannot be on the last.
LINES = (
    PAPER,
    PAPER.replace(demand_rate=6000, setup_cost=800),
    BUSY.replace(discount=None),
    SMALL,
    COFFEE,
    PAPER.replace(demand_rate=2500),
)
COMPONENTS = (
    "mean", "run_size", "run_size", "cycle_time", "cycle_time", "order_quantity", "setup_rate",
    "peak_stock", "conforming_rate", "scrap", "yield_rate", "runs_per_order", "orders_per_run",
    "good_item_cost", "buy", "dial",
)  # fmt: skip
CAN_BE_ZERO = ("peak_stock", "buy", "dial")

# Each takes values from 0 upwards to values from 0 upwards. {a} is a number near 1.
BOUNDED = (
    "exp(-{a}*{x})", "(1 - exp(-{a}*{x}))", "({x}/({a} + {x}))", "(1/({a} + {x}))", "tanh({a}*{x})",
    "atan({a}*{x})", "cdf({x} - {a})", "cdf({a} - {x})", "(1 + sin({a}*{x}))", "(1 + cos({a}*{x}))",
    "asin({x}/({a} + {x}))", "acos(1/(1 + {a}*{x}))", "tan({x}/({a} + {x}))",
    "atanh({x}/({a} + 2*{x}))", "when({x} <= {a}, 0, 1)", "when({x} >= {a}, 0.5, 1)",
    "when({x} < {y}, 1, 0.2)", "(0.6**{x})",
)  # fmt: skip
UNBOUNDED = (
    "exp({a}*{x}/4)", "log(1 + {a}*{x})", "log10(1 + {a}*{x})", "sqrt({x})", "({x}**{a})",
    "({x}**2)", "(1.3**{x})", "((1 + {x})**(1/(1 + {y})))", "sinh({x}/3)", "cosh({x}/3)",
    "asinh({a}*{x})", "acosh(1 + {a}*{x})", "abs({x} - {a})", "abs({x} - {y})", "ceil(2*{a}*{x})",
    "floor(2*{a}*{x})", "({x} + {a}*{y})", "({x}*{y})", "({x}*{y})", "({x}/({a} + {y}))",
    "(({x} - {a})**2)",
)  # fmt: skip
# Where limits go wrong: growth against fading, and leading terms that cancel. {p} is above 0.
DELICATE = (
    "(exp({a}*{p}/2)*exp(-{b}*{p}/2))", "((1 + {a})**{p}/(1 + {b})**{p})", "({p}*exp(-{a}*{p}))",
    "({p}*(1 - exp(-{a}/{p})))", "({p}*log(1 + {a}/{p}))", "(sqrt({p} + {a}) - sqrt({p}))",
    "(log({p} + {a}) - log({p}))", "(log(1 + {p})/{p})", "exp(-{a}*buy*{p})", "exp(-{a}*dial*{p})",
    "(1/(1 + buy*{p}))", "({p}*sin({a}/(1 + {p})))", "ceil(1/{p})", "log({p})", "({p}**-{a})",
    "({p}**dial)", "(exp({p}/2)/({a} + exp({p}/2)))",
)  # fmt: skip
NAMES = "exp log log10 sqrt sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh ceil floor"
mp = mpmath.MPContext()
mp.dps = 150


class Edit(NamedTuple):
    """``cost`` is added to the cost, and ``row`` must lie between ``low`` and ``high``."""

    line: fillopt.Scenario
    sizes: dict
    cost: str
    row: str = "1"
    low: float | None = None
    high: float | None = None
    as_profit: bool = False


def term(rng, depth, shapes=None):
    if depth == 0:
        return str(rng.choice(COMPONENTS))
    shapes = shapes or (BOUNDED, UNBOUNDED, DELICATE)[rng.choice(3, p=(0.35, 0.4, 0.25))]
    positive = [name for name in COMPONENTS if name not in (*CAN_BE_ZERO, "scrap")]
    a, b = (round(float(x), 2) for x in rng.uniform(0.3, 1.7, 2))
    x, y = (term(rng, rng.integers(depth)) for _ in "xy")
    text = str(rng.choice(shapes)).format(a=a, b=b, x=x, y=y, p=rng.choice(positive))
    return f"abs({text})" if text.startswith("log(") and "1 +" not in text and depth < 2 else text


@cache
def batch_plan(number):
    line = LINES[number]
    best = fillopt.solve(line, "analytic")
    return (
        best if best.policy else best.best_batch or fillopt.evaluate(line, best.mean + line.sigma)
    )


def drawn(number, seed=0):
    rng, line = np.random.default_rng([seed, number]), LINES[number % len(LINES)]
    plan = batch_plan(number % len(LINES))
    sizes = {name: vars(plan).get(name, 1.0) for name in COMPONENTS}
    sizes |= {"setup_rate": 1 / plan.cycle_time, "scrap": 1 - plan.conforming_rate}
    sizes |= {"good_item_cost": plan.costs["production"] / line.demand_rate}
    money = (plan.total_cost - plan.costs["production"]) * 10 ** rng.uniform(-2, -0.3)
    kind = rng.choice(["cost", "saving", "row", "both"], p=(0.45, 0.1, 0.3, 0.15))
    cost = {"cost": term(rng, 2), "saving": f"-{term(rng, 2, BOUNDED)}", "row": "0"}
    cost = f"{money:.4g}*({cost.get(kind, term(rng, 1))} + 0.3*buy + 0.3*dial)"
    edit = Edit(line, sizes, cost, as_profit=rng.random() < 0.1)
    if kind in ("cost", "saving"):
        return edit
    edit = edit._replace(row=term(rng, 2))
    with np.errstate(all="ignore"):
        values = on_arrays(edit, scattered(rng, edit, 200, reach=0.1))[1] + np.zeros(200)
    side = float(f"{np.nan_to_num(np.nanquantile(values, rng.uniform(0.1, 0.9))) * 1.0137:.5g}")
    return edit._replace(**{str(rng.choice(["low", "high"])): min(max(side, 1e-3), 1e3)})


def written(edit, parts, functions):
    """The added cost and the row, from the model's components in any kind of number."""
    scaled = {name: parts[name] / size for name, size in edit.sizes.items()}
    return [eval(text, functions | scaled) for text in (edit.cost, edit.row)]


def model_of(edit):
    model = fillopt.build_model(edit.line)
    model.buy, model.dial = pyo.Var(domain=pyo.Binary), pyo.Var(bounds=(0, 1))
    parts = {name: model.component(name) for name in COMPONENTS}
    functions = {name: getattr(pyo, name) for name in NAMES.split()}
    functions |= {"cdf": fillopt.normal_cdf, "when": pyo.Expr_if}
    cost, row = written(edit, parts | {"scrap": 1 - model.conforming_rate}, functions)
    model.extra_cost.expr += cost
    if (edit.low, edit.high) != (None, None):
        model.rule = pyo.Constraint(expr=(edit.low, row, edit.high))
    if edit.as_profit:
        model.total_cost.deactivate()
        revenue = 2 * batch_plan(LINES.index(edit.line)).total_cost
        model.profit = pyo.Objective(expr=revenue - model.total_cost.expr, sense=pyo.maximize)
    return model


def priced(edit, functions, mean, scrap, surplus, order, n, m, buy, dial):
    """Equations (1) and (2) with the edit: the cost, and the row's value."""
    x, p = edit.line, 1 - scrap
    q, c = order * m / (n * mean), x.material_price
    v = (x.fixed_unit_cost + x.value_added_factor * c * mean - x.salvage_value * scrap) / p
    cycle, busy = p * q / x.demand_rate, x.demand_rate / (x.production_rate * p)
    base = x.demand_rate * v + (x.setup_cost + x.order_cost * m / n) / cycle
    base = base + x.holding_rate * (v * q * surplus + c * mean * q * (n - 1 + busy / m)) / 2
    parts = {
        "mean": mean, "run_size": q, "cycle_time": cycle, "order_quantity": order,
        "setup_rate": 1 / cycle, "peak_stock": q * surplus, "conforming_rate": p, "scrap": scrap,
        "yield_rate": x.production_rate * p, "runs_per_order": n, "orders_per_run": m,
        "good_item_cost": v, "buy": buy, "dial": dial,
    }  # fmt: skip
    extra, row = written(edit, parts, functions)
    return base + extra, row


def load_of(edit):
    return edit.line.demand_rate / edit.line.production_rate


def on_arrays(edit, plans):
    """``plans`` has rows for z above its floor, log Q, the rank of the policy, buy and dial."""
    above, log_order, rank, buy, dial = plans
    floor = max(ndtri(load_of(edit)), 0.0)
    z = floor + above
    surplus = ndtr(z) - load_of(edit)
    if floor:  # keeps its digits where it is next to nothing
        near = np.exp(-((floor + above / 2) ** 2) / 2) / math.sqrt(2 * math.pi) * above
        surplus = np.where(above < 1e-5, near, surplus)
    functions = {
        name: getattr(np, name, None) or getattr(np, f"arc{name[1:]}") for name in NAMES.split()
    }
    functions |= {"cdf": ndtr, "when": np.where}
    counts = np.maximum(1, 1 - rank), np.maximum(1, 1 + rank)
    mean = edit.line.lower_limit + edit.line.sigma * z
    return priced(edit, functions, mean, ndtr(-z), surplus, np.exp(log_order), *counts, buy, dial)


def exactly(edit, z, *rest):
    """As ``priced``, to 150 digits. None where the plan misses demand, or has no real cost."""

    def held(function, most=1e200):
        return lambda x: function(min(max(x, -most), most))

    functions = {name: getattr(mp, name) for name in NAMES.split()}
    functions |= {
        name: held(functions[name]) for name in ("exp", "sinh", "cosh", "tanh", "sin", "cos")
    }
    functions |= {"cdf": held(mp.ncdf, 1e4), "when": lambda test, a, b: mp.mpf(a if test else b)}
    surplus = mp.ncdf(z) - mp.mpf(edit.line.demand_rate) / edit.line.production_rate
    if surplus < -1e-14 or z < -1e-12:
        return None
    mean = edit.line.lower_limit + edit.line.sigma * z
    surplus = surplus if surplus > 1e-140 else mp.mpf(0)
    found = priced(edit, functions, mean, mp.ncdf(-min(z, 1e4)), surplus, *map(mp.mpf, rest))
    return SimpleNamespace(cost=found[0], row=found[1])


def lowest_z(edit):
    load = mp.mpf(edit.line.demand_rate) / edit.line.production_rate
    return max(mp.sqrt(2) * mp.erfinv(2 * load - 1), 0)


def meets(edit, row, slack=0.0):
    low, high = edit.low or -math.inf, edit.high or math.inf
    return (row >= low * (1 - slack)) & (row <= high * (1 + slack))


def scattered(rng, edit, count, reach=1.0):
    """Plans of every kind, with many at the lowest fill target and with very long runs."""
    above = np.where(
        rng.random(count) < reach / 2, 10 ** rng.uniform(-16, 1.5, count), rng.uniform(0, 3, count)
    )
    order = math.log(edit.sizes["order_quantity"]) + rng.normal(size=count) * (
        0.6 + reach
    ) * rng.random(count)
    long = np.round(10 ** (12 * reach * rng.random(count) ** 2) * rng.choice([-1, 1, 1, 1], count))
    rank = np.where(rng.random(count) < 0.5, rng.integers(-4, 8, count), long)
    dial = np.where(
        rng.random(count) < 0.3, 10 ** rng.uniform(-8, 0, count), rng.uniform(-0.2, 1.2, count)
    )
    above[rng.random(count) < reach / 5] = 0
    return np.array([above, order, rank, rng.integers(0, 2, count), np.clip(dial, 0, 1)])


def brute_force(edit, rng, starts=()):
    """The least cost found that holds to 150 digits, or infinity."""

    def cheapest(plans, count):
        with np.errstate(all="ignore"):
            cost, row = on_arrays(edit, plans)
            cost = np.where(meets(edit, row, -1e-12) & np.isfinite(cost), cost, np.inf)
        best = np.argsort(cost)[:count]
        return plans[:, best[np.isfinite(cost[best])]]

    best = np.hstack([cheapest(scattered(rng, edit, 40_000), 40), *starts])
    for spread in np.geomspace(0.5, 1e-7, 14) if best.size else ():
        plans = np.repeat(best, 3000 // best.shape[1], axis=1)
        moves = spread * rng.normal(size=plans.shape) * (rng.random(plans.shape) < 0.6)
        plans[0] = np.maximum(plans[0] * np.exp(3 * moves[0]) + moves[3] * (plans[2] < 30), 0)
        plans[1] += moves[1]
        plans[2] = np.round(plans[2] * np.exp(moves[2]) + rng.normal(size=len(plans[2])) / 3)
        plans[4] = np.clip(plans[4] + moves[4], 0, 1)
        found = cheapest(np.hstack([best, plans]), 12)
        best = found if found.size else best
    for above, log_order, rank, buy, dial in best.T.tolist():
        counts = max(1, 1 - rank), max(1, 1 + rank)
        plan = exactly(edit, lowest_z(edit) + above, math.exp(log_order), *counts, buy, dial)
        if plan and meets(edit, plan.row):
            return float(plan.cost)
    return math.inf


def has_its_cost(edit, solution):
    """Continuous production must be approached by runs of 1e40 and 1e60 orders."""
    z = (mp.mpf(solution.mean) - edit.line.lower_limit) / edit.line.sigma
    own = [solution.variables.get(name, 0) for name in ("buy", "dial")]

    def holds(z, order, n, m):
        plan = exactly(edit, z, order, n, m, *own)
        same = plan and abs(plan.cost - solution.total_cost) <= 1e-8 * abs(solution.total_cost)
        return bool(same and meets(edit, plan.row, 1e-8))

    if solution.policy:  # the run and the order that it gives may round to either side of a jump
        orders = (solution.order_quantity * (1 + k * 1e-14) for k in (0, -1, 1))
        return any(holds(z, order, *solution.policy) for order in orders)

    def unrounded(m):
        """A row such as m·|Q − a| ≤ b holds only at the Q that was rounded."""
        low, high = (mp.mpf(solution.order_quantity) * (1 + k * 1e-12) for k in (-1, 1))
        for _ in range(450):
            left, right = (2 * low + high) / 3, (low + 2 * high) / 3
            rows = [exactly(edit, lowest_z(edit), x, 1, m, *own).row for x in (left, right)]
            low, high = (low, right) if rows[0] < rows[1] else (left, high)
        return low

    runs = (
        holds(lowest_z(edit), solution.order_quantity, 1, m)
        or holds(lowest_z(edit), unrounded(m), 1, m)
        for m in (1e40, 1e60)
    )
    return abs(z - lowest_z(edit)) < 1e-9 and all(runs)


def verdict(number, seed=0, seconds=10):
    """What came of an edit. A fault is in capitals."""
    edit, rng = drawn(number, seed), np.random.default_rng(number)
    try:
        solution = fillopt.solve_model(model_of(edit), time_limit=seconds)
    except fillopt.FilloptError as error:
        proven = isinstance(error, fillopt.InfeasibleError) and "no plan can" in str(error)
        if brute_force(edit, rng) < math.inf:
            return "FALSE INFEASIBILITY" if proven else "no plan found"
        return "proven infeasible" if proven else "no plan found"
    if not has_its_cost(edit, solution):
        return "MISPRICED"
    z = (solution.mean - edit.line.lower_limit) / edit.line.sigma
    rank = solution.policy.rank if solution.policy else 1e10
    start = [max(z - float(lowest_z(edit)), 0), math.log(solution.order_quantity), rank]
    start += [solution.variables.get(name, 0) for name in ("buy", "dial")]
    least = brute_force(edit, rng, [np.array(start)[:, None]])
    if solution.lower_bound is not None and solution.lower_bound > least + 1e-12 * abs(least):
        return "FALSE BOUND"
    return f"optimal, {solution.regime}" if solution.status == "optimal" else "feasible"


def _timed(number, seed):
    start = time.perf_counter()
    return verdict(number, seed), time.perf_counter() - start


if __name__ == "__main__":
    count, seed, tally = int(sys.argv[1]), int([*sys.argv, 0][2]), Counter()
    with ProcessPoolExecutor() as pool:
        for number, (end, seconds) in enumerate(pool.map(partial(_timed, seed=seed), range(count))):
            tally[end] += 1
            if not end.startswith(("optimal", "proven")):
                print(number, end, f"{seconds:.1f} s", *drawn(number, seed)[2:], flush=True)
    print(dict(tally))
    sys.exit(any(end.isupper() for end in tally))
