"""Recipes by brute force, written from the formulas alone. It uses nothing of fillopt's pricing.

`python tests/recipe_reference.py 300 [SEED]` judges so many random recipes.
"""

import json
import math
import sys
import time
from collections import Counter
from pathlib import Path

import numpy as np
from scipy.special import ndtr, ndtri, owens_t

import fillopt

CASES = json.loads((Path(__file__).parent / "data" / "recipe_cases.json").read_text("utf-8"))
NODES, WEIGHTS = np.polynomial.legendre.leggauss(60)
SLACK = 1 + 2e-11


def both_below(h, k, rho):
    """The bivariate normal, by Owen's T."""
    h, k, root = h + 1e-12 * (h == 0), k + 1e-12 * (k == 0), math.sqrt(1 - rho**2)
    owen = owens_t(h, (k / h - rho) / root) + owens_t(k, (h / k - rho) / root)
    return (ndtr(h) + ndtr(k)) / 2 - owen - (h * k < 0) / 2


def conforming(line, mean, doses):
    dosed = [m for m in line.get("materials", []) if "sigma" in m]
    spread = math.hypot(line["sigma"], *(m["sigma"] for m in dosed))
    checks = [
        ((d - m["lower_limit"]) / m["sigma"], m["sigma"])
        for m, d in zip(dosed, doses, strict=True)
        if "lower_limit" in m
    ]
    if not (spread and line.get("checkweigher", True)):
        return math.prod((ndtr(z) for z, _ in checks), start=np.ones_like(mean))
    margin = mean - line["lower_limit"]
    if len(checks) < 2:
        return (
            both_below(checks[0][0], margin / spread, checks[0][1] / spread)
            if checks
            else ndtr(margin / spread)
        )
    (z1, s1), (z2, s2) = checks
    rest, start = math.sqrt(spread**2 - s2**2), -np.minimum(z2, 8.5)[..., None]
    x = start + (8.5 - start) * (NODES + 1) / 2
    inner = both_below(z1[..., None], (margin[..., None] + s2 * x) / rest, s1 / rest)
    return (inner * np.exp(-x * x / 2) * WEIGHTS * (8.5 - start)).sum(axis=-1) / math.sqrt(
        8 * math.pi
    )


def purchases(line, mean, doses):
    """Each material's keys with its use per pack started, the main one first."""
    limits, sigma, fill, reaching, found = line.get("limits", {}), line["sigma"], mean, 1.0, []
    if line.get("recovered_share") and sigma:
        z = (mean - line["lower_limit"]) / sigma
        fill = mean - line["recovered_share"] * (
            mean * ndtr(-z) - sigma * np.exp(-z * z / 2) / math.sqrt(2 * math.pi)
        )
    settings = iter(doses)
    for m in line.get("materials", []):
        dose = next(settings) if "sigma" in m else 0.0
        found.append((m, m.get("per_item", 0.0) + reaching * dose + 0 * mean))
        fill = fill - dose
        reaching = reaching * (
            ndtr((dose - m["lower_limit"]) / m["sigma"]) if "lower_limit" in m else 1
        )
    main = {
        "price": line["material_price"],
        "order_cost": line["order_cost"],
        "discount": line.get("discount"),
    }
    main |= {k: limits[k] for k in ("min_order_quantity", "max_order_quantity") if k in limits}
    main |= {
        "max_age": limits.get("max_material_age", math.inf),
        "exact": limits.get("order_multiple"),
    }
    rest = 1 - sum(m.get("share", 0) for m, _ in found)
    return [
        (main, rest * reaching * fill),
        *((m, u + m.get("share", 0) * reaching * fill) for m, u in found),
    ], fill


def price_paid(m, order):
    bill, price, discount = m["price"] * order, m["price"], m.get("discount")
    for start, lower in (
        zip(discount["breaks"], discount["prices"], strict=True) if discount else ()
    ):
        counted = order - start if discount["kind"] == "incremental" else order
        bill, price = bill - (order * SLACK >= start) * (price - lower) * counted, lower
    return bill / order


def cost(line, mean, doses, cycle, ranks=None):
    """Each material takes the best of many policies, or the given one. Infinite if infeasible."""
    limits, demand, h = line.get("limits", {}), line["demand_rate"], line["holding_rate"]
    p = conforming(line, mean, doses)
    q, busy = demand * cycle / p, demand / (line["production_rate"] * p)
    idle = np.maximum(1 - busy, 0) * cycle
    worth = demand * (1 + h * idle / 2) / p  # of each unit of money in a pack that is started
    total = (
        worth * (line["fixed_unit_cost"] - line.get("salvage_value", 0) * (1 - p))
        + line["setup_cost"] / cycle
    )
    bought, fill = purchases(line, mean, doses)
    for place, (m, use) in enumerate(bought):
        run, lot = q * use, m.get("order_multiple", 0)
        if ranks is None:
            eoq = np.sqrt(2 * m["order_cost"] * run / (cycle * h * m["price"]))
            marks = [
                m.get(k) for k in ("min_order_quantity", "max_order_quantity", "order_multiple")
            ]
            marks += [m.get("max_age", math.inf) * run / (cycle * x) for x in (1, busy)] + [
                eoq,
                eoq / np.sqrt(busy),
            ]
            marks += (m.get("discount") or {}).get("breaks", [])
            centres = [np.where(x > run, 1 - x / run, run / x - 1) for x in marks if x is not None]
            centres = np.nan_to_num(np.array(centres), neginf=0).round()
            rank = np.concatenate(
                [centres + k for k in range(-2, 3)] + [np.arange(-12, 13)[:, None] + 0 * run]
            )
        else:
            rank = np.array([[ranks[place]]], float)
        n, k = np.maximum(1 - rank, 1), np.maximum(1 + rank, 1)
        order = run * n / k
        price = price_paid(m, order)
        own = worth * use * price * (1 if "per_item" in m else line["value_added_factor"])
        own = (
            own
            + m["order_cost"] * k / (n * cycle)
            + h * price * (run * (n - 1 + busy / k) + lot) / 2
        )
        age = (n - 1) * cycle + busy * cycle / k + (idle + cycle * lot / run if lot else 0)
        fits = (order * SLACK >= max(m.get("min_order_quantity", 0), lot)) & (
            age <= m.get("max_age", math.inf) * SLACK
        )
        fits &= order <= m.get("max_order_quantity", math.inf) * SLACK
        if m.get("exact"):
            fits &= (
                abs(order / m["exact"] - (order / m["exact"]).round()) <= 1e-9 * order / m["exact"]
            )
        total = total + np.where(fits, own, np.inf).min(axis=0)
    fits = (
        busy + limits.get("setup_time", 0) / cycle <= limits.get("max_utilization", 1) * (1 + 1e-11)
    ) & (fill >= 1e-3 * line.get("lower_limit", 0) / SLACK)
    fits &= (q * SLACK >= limits.get("min_run_size", 0)) & (
        q <= limits.get("max_run_size", math.inf) * SLACK
    )
    fits &= (idle * demand <= limits.get("max_finished_stock", math.inf) * SLACK) & (
        idle <= limits.get("max_finished_age", math.inf) * SLACK
    )
    return np.where(fits & (p * SLACK >= limits.get("min_conforming_rate", 0)), total, np.inf)


def ranges(line):
    limits = line.get("limits", {})
    least = max(line.get("lower_limit", 0), limits.get("min_mean", 0))
    found = [(least, limits.get("max_mean", math.inf), line["sigma"] or 0.02 * least)]
    for m in (m for m in line.get("materials", []) if "sigma" in m):
        found.append(
            (
                max(m.get("lower_limit", 0), m.get("min_dose", 0)),
                m.get("max_dose", math.inf),
                m["sigma"],
            )
        )
    return np.array(found).T[:, :, None]


def made_whole(line, mean, doses, cycle):
    """The nearest cycle at which the main order, or the run, is a whole multiple."""
    limits = line.get("limits", {})
    per_time = line["demand_rate"] / conforming(line, mean, doses)
    if step := limits.get("order_multiple"):
        per_time = per_time * purchases(line, mean, doses)[0][0][1]
        eoq = np.sqrt(
            2 * line["order_cost"] * per_time / (line["holding_rate"] * line["material_price"])
        )
        wanted = eoq * np.exp(np.sin(1e4 * cycle / cycle.mean() * np.arange(len(cycle))))
        ratio = np.where(
            wanted > per_time * cycle,
            (wanted / (per_time * cycle)).round(),
            1 / np.maximum((per_time * cycle / wanted).round(), 1),
        )
        per_time = per_time * ratio
    step = step or limits.get("run_multiple")
    return np.maximum((per_time * cycle / step).round(), 1) * step / per_time if step else cycle


def brute_force(line, rng, near=None, count=1500, rounds=40):
    """Scatter plans, anywhere or ``near`` one, and then ever closer to the best few."""
    low, high, size = ranges(line)
    typical = math.sqrt(
        2
        * line["setup_cost"]
        / (line["holding_rate"] * line["demand_rate"] * line["material_price"] * low[0, 0])
    )
    fills = low + size * rng.uniform(-1, 7, (len(low), count)) * np.where(
        rng.random(count) < 0.1, 10, 1
    )
    points, best = np.vstack([fills, math.log(typical) + rng.uniform(-4, 6, count)]), math.inf
    if near:
        centre = np.array([[near.mean, *near.doses, math.log(near.cycle_time or 1e3 * typical)]]).T
        points = centre + np.vstack([size, [[1.0]]]) * rng.normal(
            size=points.shape
        ) * 10 ** rng.uniform(-4, 0, points.shape)
    for turn in range(rounds):
        points[:-1] = np.clip(points[:-1], low, high)
        if step := line.get("limits", {}).get("mean_step"):
            points[0] = (
                np.clip(
                    (points[0] / step).round(),
                    math.ceil(low[0, 0] / step),
                    np.floor(high[0] / step),
                )
                * step
            )
        with np.errstate(all="ignore"):
            cycle = made_whole(line, points[0], points[1:-1], np.exp(points[-1]))
            costs = np.nan_to_num(
                cost(line, points[0], points[1:-1], cycle), nan=np.inf, posinf=np.inf
            )
        best, leaders = (
            min(best, costs.min()),
            points[:, np.argsort(costs)[: max(40 - 3 * turn, 4)]],
        )
        reach = (
            np.vstack([size, [[1.0]]])
            * 0.8**turn
            * 10 ** rng.uniform(-2.5, 0.7, (len(points), count // 5))
        )
        points = np.hstack(
            [
                leaders,
                rng.choice(leaders, count // 5, axis=1) + reach * rng.normal(size=reach.shape),
            ]
        )
    return best


def cost_of(line, plan):
    """A continuous plan is priced as a very long run."""
    mean, doses, parts = (
        np.array([plan.mean]),
        np.array(plan.doses).reshape(-1, 1),
        [plan, *plan.materials],
    )
    if plan.policy:
        return cost(
            line, mean, doses, np.array([plan.cycle_time]), [part.policy.rank for part in parts]
        )[0]
    if (
        abs(conforming(line, mean, doses)[0] * line["production_rate"] / line["demand_rate"] - 1)
        > 1e-10
    ):
        return math.inf
    cycle, rate = 1e13 * plan.order_interval, line["demand_rate"] / conforming(line, mean, doses)[0]
    ranks = [
        round(rate * cycle * use[0] / part.order_quantity) - 1
        for (_, use), part in zip(purchases(line, mean, doses)[0], parts, strict=True)
    ]
    limits = {k: v for k, v in line.get("limits", {}).items() if k != "run_multiple"}
    return cost(
        line | {"production_rate": rate, "limits": limits}, mean, doses, np.array([cycle]), ranks
    )[0]


def drawn(number, seed=0):
    rng = np.random.default_rng([seed, number])

    def between(low, high):
        return math.exp(rng.uniform(math.log(low), math.log(high)))

    def sometimes(chance, **keys):
        return keys if rng.random() < chance else {}

    limit, price, demand, h = (
        between(10, 1000),
        between(1e-4, 1e-2),
        between(1e4, 1e7),
        between(0.05, 0.4),
    )
    sigma, spend = limit * between(0.003, 0.3), demand * price * limit
    load = rng.choice([rng.uniform(0.1, 0.6), rng.uniform(0.6, 0.97)])
    setup = spend / h * between(1e-6, 1e-2)
    cycle = math.sqrt(2 * setup / (h * spend * (1 - load)))

    def terms(use, unit_price):
        fee = setup * between(0.01, 10)
        eoq = math.sqrt(2 * fee * demand * use / (h * unit_price))
        breaks = sorted(eoq * between(0.5, 5) for _ in range(rng.integers(1, 3)))
        prices = sorted((unit_price * (1 - between(1e-3, 0.05)) for _ in breaks), reverse=True)
        discount = {
            "kind": str(rng.choice(["all-units", "incremental"])),
            "breaks": breaks,
            "prices": prices,
        }
        keys = {"price": unit_price, "order_cost": fee} | sometimes(0.25, discount=discount)
        keys |= sometimes(0.12, min_order_quantity=eoq * between(0.3, 3)) or sometimes(
            0.12, max_order_quantity=eoq * between(0.3, 2)
        )
        return (
            keys
            | sometimes(0.12, max_age=eoq / (demand * use) * between(0.4, 3))
            | sometimes(0.12, order_multiple=eoq * between(0.03, 0.25))
        )

    materials, checked = [], 0
    for place in range(rng.integers(1, 6)):
        kind, name = rng.choice(["piece", "piece", "share", "dose"]), f"m{place}"
        if kind == "piece":
            count = float(rng.choice([1, 2, 1 / 12]))
            materials.append(
                {"name": name, "per_item": count} | terms(count, price * limit * between(0.01, 1))
            )
        elif kind == "share":
            materials.append(
                {"name": name, "share": rng.uniform(0.02, 0.18)}
                | terms(0.1 * limit, price * between(0.3, 3))
            )
        elif sum("sigma" in m for m in materials) < 3:
            least, dear = limit * rng.uniform(0.03, 0.15), between(0.4, 5)
            floor = (
                "lower_limit"
                if checked < (2 if number % 10 == 0 else 1) and rng.random() < 0.6
                else "min_dose"
            )
            checked += floor == "lower_limit"
            dose = {"name": name, "sigma": min(sigma * between(0.2, 1), least / 4), floor: least}
            materials.append(
                dose
                | sometimes(1 if dear < 1.3 else 0.2, max_dose=1.7 * least)
                | terms(least, price * dear)
            )
    main = terms(limit, price)
    limits = {key: main[key] for key in ("min_order_quantity", "max_order_quantity") if key in main}
    limits |= {"max_material_age": main["max_age"]} if "max_age" in main else {}
    limits |= (
        {"order_multiple": main["order_multiple"]}
        if "order_multiple" in main
        else sometimes(0.07, run_multiple=demand * cycle * between(0.1, 1))
    )
    for key, value in {
        "min_mean": limit + sigma * rng.uniform(0, 5),
        "max_mean": limit + sigma * rng.uniform(5, 8),
        "min_conforming_rate": float(ndtr(ndtri(load) + rng.uniform(0, 3))),
        "mean_step": sigma / 3,
        "min_run_size": demand * cycle * between(0.3, 1),
        "max_run_size": demand * cycle * between(1, 5),
        "max_finished_stock": demand * cycle * (1 - load) * between(0.2, 2),
        "setup_time": cycle * between(0.01, 0.3),
        "max_utilization": rng.uniform(load, 1),
        "max_finished_age": cycle * (1 - load) * between(0.2, 2),
    }.items():
        limits |= sometimes(0.07, **{key: value})
    line = {
        "demand_rate": demand,
        "production_rate": demand / load,
        "lower_limit": limit,
        "sigma": sigma,
        "setup_cost": setup,
        "order_cost": main["order_cost"],
        "fixed_unit_cost": price * limit * between(0.01, 1),
        "value_added_factor": float(rng.choice([1, 1.5])),
        "material_price": price,
        "holding_rate": h,
        "limits": limits,
        "materials": materials,
    } | sometimes(0.2, salvage_value=0.3 * price * limit)
    line |= {"discount": main["discount"]} if "discount" in main else {}
    return (
        line
        if any("sigma" in m for m in materials)
        else line | sometimes(0.2, recovered_share=rng.uniform(0, 1))
    )


def verdict(number, seed=0):
    """What came of a recipe. A fault is in capitals."""
    line = drawn(number, seed)
    least = brute_force(line, np.random.default_rng(number))
    try:
        plan = fillopt.solve(fillopt.Scenario(**line))
    except fillopt.InfeasibleError:
        return "FALSE INFEASIBILITY" if least < math.inf else "infeasible"
    least = min(least, brute_force(line, np.random.default_rng(number), plan, rounds=15))
    if not math.isclose(cost_of(line, plan), plan.total_cost, rel_tol=1e-8):
        return "MISPRICED"
    if (plan.lower_bound or 0) > least * (1 + 1e-9):
        return "FALSE BOUND"
    return "MISSED" if plan.total_cost > least * (1 + 1e-7) else f"{plan.status}, {plan.regime}"


if __name__ == "__main__":
    count, seed, tally = int(sys.argv[1]), int([*sys.argv, 0][2]), Counter()
    for number in range(count):
        start = time.perf_counter()
        tally[end := verdict(number, seed)] += 1
        if (took := time.perf_counter() - start) > 5 or not end.startswith(
            ("optimal", "infeasible")
        ):
            print(number, end, f"{took:.1f} s", flush=True)
    print(dict(tally))
    sys.exit(any(end.isupper() for end in tally))
