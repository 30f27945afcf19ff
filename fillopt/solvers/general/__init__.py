"""Any Pyomo model: read it, split it into regions, find its best plan and prove it."""
