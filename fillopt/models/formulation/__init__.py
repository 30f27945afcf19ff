"""The Pyomo model, one file for each family of components."""
