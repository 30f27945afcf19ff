"""What a plan costs: scenarios, exact pricing, limits, discounts and the Pyomo formulation."""
