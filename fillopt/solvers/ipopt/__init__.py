"""Two ways to run Ipopt on a Pyomo program, behind one interface."""
