"""A constraint of your own: good items may not wait more than half a year to be sold."""

import pyomo.environ as pyo

import fillopt

scenario = fillopt.example().replace(demand_rate=4000)
model = fillopt.build_model(scenario)

# Items are sold in the order they are made, so the longest wait is the peak stock over demand.
model.shelf_life = pyo.Constraint(expr=model.peak_stock / model.demand_rate <= 0.5)

free, limited = fillopt.solve(scenario), fillopt.solve_model(model)
for name, plan in (("No shelf life", free), ("Half a year", limited)):
    wait = plan.peak_stock / scenario.demand_rate
    print(f"{name}: longest wait {wait:.2f}, cost {plan.total_cost:.2f} ({plan.status})")
