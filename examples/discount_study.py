"""When is a discount worth taking, and what is a larger silo worth?

It writes silo.md, a table, and discount_study.png, a figure.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import fillopt

line = fillopt.load(Path(__file__).with_name("discount_and_silo.toml"))

# 1. The supplier's first offer is 0.098 from 40,000 mg. Vary that price. Then vary that
# break, with no silo and no second offer in the way.
by_price = fillopt.sweep(line, {"discount_price_1": np.linspace(0.097, 0.1, 31)})
one_offer = line.replace(max_order_quantity=None, discount_break_2=None, discount_price_2=None)
by_break = fillopt.sweep(one_offer, {"discount_break_1": [20_000, 100_000]})
for sweep in (by_price, by_break):
    for change in sweep.attrs["changes"]:
        if change["price_tier_below"] > change["price_tier_above"]:
            print(f"The discount is taken up to {change['key']} = {change['value']:.5g}.")

# 2. A shadow price is a slope, and cannot see a break. So solve again for each size of silo.
silos = fillopt.sweep(line, {"max_order_quantity": np.arange(10_000, 80_001, 10_000)})
fillopt.write_table(silos, "silo.md")
today = fillopt.solve(line).total_cost
for row in silos[silos.max_order_quantity > line.limits.max_order_quantity].itertuples():
    saving = max(today - row.total_cost, 0)
    print(f"A silo of {row.max_order_quantity:,.0f} mg saves {saving:.2f} a year.")

# 3. Both together: the silo that a price needs.
sizes = np.linspace(10_000, 90_000, 81)
both = {"max_order_quantity": sizes, "discount_price_2": np.linspace(0.09, 0.098, 41)}

figure, axes = plt.subplots(2, 2, figsize=(14, 8.5), layout="constrained")
fillopt.plot_sweep(by_price, "order_quantity", axes[0, 0])
fillopt.plot_sweep(fillopt.sweep(line, {"max_order_quantity": sizes}), ax=axes[0, 1])
fillopt.plot_policy_map(fillopt.sweep(line, both), axes[1, 0])
fillopt.plot_tornado(line, ax=axes[1, 1])
figure.savefig("discount_study.png", dpi=80)
print("Wrote silo.md and discount_study.png.")
