"""The Pyomo route: enumerate the policies, and give each subproblem to Ipopt."""
