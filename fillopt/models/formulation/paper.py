"""The model of Roan, Gong and Tang (2000): their equations (1) and (2), in Pyomo.

A fill is normal with mean μ and standard deviation σ, and is scrapped if it is under L. The line
fills q items in a run. Either one order of material feeds n runs (case A), or one run takes m
orders (case B). The cost per unit time is

    minimise    Dv + DS/(pq) + Hq(λ − D)/(2r)  +  KDm/(npq) + h[(n − 1)μq/2 + μqD/(2rpm)]
    subject to  λ ≥ D  and  (n − 1)(m − 1) = 0
    over        μ ≥ L,  q ≥ 0,  and whole numbers n, m ≥ 1.

With m = 1 that is equation (1), and with n = 1 it is equation (2). The symbols are

    D  demand rate        S  cost of a setup       p = Φ((μ − L)/σ)  share of good fills
    r  production rate    K  cost of an order      λ = rp            good items per unit time
    L  lower limit        c  price of material     v = (b + αcμ)/p   cost of a good item
    b  cost of an item    α  value-added factor    H = h₁v           cost of holding a good item
    h₁ holding rate       Q = nqμ/m, one order     h = h₁c           cost of holding material

The paper writes H as (h/p)(αμ + b/c), which is the same. The one addition is a salvage value s for
each scrapped item, which is 0 in the paper.

Discounts, limits, recipes, drift, decay and the user's ``extra_cost`` are added from outside, by
``build.py``. They add constraints, or redefine an expression that is named here. The block
``_flow`` holds the expressions that have a name only for that purpose.
"""

import pyomo.environ as pyo

from fillopt.models.functions.symbolic import normal_cdf


def add_decisions(model: pyo.ConcreteModel) -> None:
    """μ, q, n and m."""
    L = model.lower_limit
    lowest = None if L.is_variable_type() else L  # an L that is freed gets a constraint instead
    model.mean = pyo.Var(bounds=(lowest, None), doc="μ, fill target")
    model.run_size = pyo.Var(bounds=(0, None), doc="q, run size")
    add_policy(model)


def add_policy(block: pyo.Block) -> None:
    """n and m, of which at least one is 1. (n − 1)(m − 1) cannot be negative, so ≤ 0 is = 0."""
    n = block.runs_per_order = pyo.Var(domain=pyo.PositiveIntegers, initialize=1, doc="n, case A")
    m = block.orders_per_run = pyo.Var(domain=pyo.PositiveIntegers, initialize=1, doc="m, case B")
    block.one_policy = pyo.Constraint(expr=(n - 1) * (m - 1) <= 0, doc="n = 1 or m = 1")


def add_equations(model: pyo.ConcreteModel) -> None:
    """The paper's Section 2, from the model's parameters and its decisions."""
    D, r = model.demand_rate, model.production_rate
    L, sigma = model.lower_limit, model.sigma
    S, K = model.setup_cost, model.order_cost
    b, alpha = model.fixed_unit_cost, model.value_added_factor
    h1, s = model.holding_rate, model.salvage_value
    mu, q, n, m = model.mean, model.run_size, model.runs_per_order, model.orders_per_run
    flow = model._flow = pyo.Block()

    # The good fills must keep up with demand.
    z = model.z = pyo.Expression(expr=(mu - L) / sigma)
    p = model.conforming_rate = pyo.Expression(expr=normal_cdf(z), doc="p = Φ((μ − L)/σ)")
    lam = model.yield_rate = pyo.Expression(expr=r * p, doc="λ = rp")
    model.meets_demand = pyo.Constraint(expr=lam / D >= 1, doc="λ ≥ D: good output meets demand")

    # An item holds x = μ of material on average, at the price c. It takes 1/p fills to get a good
    # one. A recipe redefines x, and a discount redefines c.
    x = flow.use = pyo.Expression(expr=mu)
    c = model.unit_price = pyo.Expression(expr=model.material_price, doc="c")
    g = flow.item_cost = pyo.Expression(expr=b + alpha * c * x)
    v = model.good_item_cost = pyo.Expression(
        expr=(g - s * (1 - p)) / p, doc="v = (b + αcμ − s(1 − p))/p"
    )

    # Figure 1: a run makes pq good items. Their stock rises while the line runs, and then falls.
    cycle = model.cycle_time = pyo.Expression(expr=p * q / D, doc="pq/D")
    runs = model.setup_rate = pyo.Expression(expr=1 / cycle, doc="D/(pq), runs per unit time")
    peak = model.peak_stock = pyo.Expression(expr=q * (lam - D) / r, doc="q(λ − D)/r")
    flow.finished_stock = pyo.Expression(expr=peak / 2)  # on average

    # Figure 2: material waits between the runs of an order, and is used while the line is busy.
    # Its average stock is (n − 1)μq/2 + μqD/(2rpm). The factor nμq/2 is taken out of that, which
    # keeps a global solver's bounds finite as n grows.
    model.order_quantity = pyo.Expression(expr=n * q * x / m, doc="Q = nqμ/m")
    flow.run_time = pyo.Expression(expr=q / r)
    busy = flow.busy_share = pyo.Expression(expr=runs * flow.run_time)  # D/(rp)
    flow.material_stock = pyo.Expression(expr=n * q * x * (1 - 1 / n + busy / (n * m)) / 2)

    # The first three terms are the paper's FPC, and the last two its MC.
    H, h = h1 * v, h1 * c
    terms = {
        "production": D * v,
        "setup": S * runs,  # DS/(pq)
        "finished_holding": H * flow.finished_stock,  # Hq(λ − D)/(2r)
        "ordering": K * runs * m / n,  # KDm/(npq)
        "material_holding": h * flow.material_stock,  # h[(n − 1)μq/2 + μqD/(2rpm)]
    }
    model.costs = pyo.Expression(list(terms), initialize=terms, doc="money per unit time")
    model.total_cost = pyo.Objective(expr=sum(model.costs.values()), doc="equations (1) and (2)")
