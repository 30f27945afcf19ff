"""Any Pyomo model, as written: read it, find its plans with Ipopt, and have the best one proven."""
