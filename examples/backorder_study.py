"""A small study from start to end: what are backorders worth to the paper's line?

It writes backorders.tex, a table of sensitivities, and backorders.pdf, a figure.
"""

import matplotlib.pyplot as plt
import pyomo.environ as pyo

import fillopt


def backorders(model, shortage_cost=0.1):
    """A share of each cycle's stock is owed to customers, at this cost for an item and a year."""
    model.share_owed = owed = pyo.Var(bounds=(0, 1))
    holding = model.holding_rate * model.good_item_cost
    per_item = holding * (1 - owed) ** 2 + shortage_cost * owed**2
    model.costs["finished_holding"].expr = per_item * model.peak_stock / 2


line = fillopt.example().replace(demand_rate=4000)
plain, plan = fillopt.solve(line), fillopt.solve(line, edit=backorders)
saving = plain.total_cost - plan.total_cost
print(f"Owing {plan.variables['share_owed']:.1%} saves {saving:.2f} a year.")

table = fillopt.sweep(line, {"shortage_cost": [0.02, 0.05, 0.1, 0.2, 0.3, 0.5]}, edit=backorders)
fillopt.write_table(table, "backorders.tex")

plt.rcParams["pdf.fonttype"] = 42  # journals refuse the usual Type 3 fonts
figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4.4), layout="constrained")
fillopt.plot_sweep(table, ax=left)
left.axhline(plain.total_cost, color="black", linestyle="--", label="no backorders")
left.set_ylim(top=plain.total_cost + 25)
left.legend(loc="lower right", frameon=False)
fillopt.plot_cost_curve(line, right, edit=backorders)
figure.savefig("backorders.pdf")
print("Wrote backorders.tex and backorders.pdf.")
