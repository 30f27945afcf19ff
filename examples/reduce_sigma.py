"""Paying to reduce σ: it becomes a variable, and each halving costs 350 a year."""

import math

import pyomo.environ as pyo

import fillopt

scenario = fillopt.example()
model = fillopt.build_model(scenario, sigma_bounds=(0.05, scenario.sigma))
model.extra_cost.expr += 350 * pyo.log(scenario.sigma / model.sigma) / math.log(2)

solution = fillopt.solve_model(model)
saving = fillopt.solve(scenario).total_cost - solution.total_cost
print(f"Reduce sigma to {model.sigma.value:.3f} and set the filler to {solution.mean:.3f}.")
print(f"That costs {solution.costs['extra']:.2f} a year and saves {saving:.2f} after paying it.")
