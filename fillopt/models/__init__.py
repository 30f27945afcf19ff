"""What a plan is and what it costs: the input, exact pricing and the Pyomo model."""
