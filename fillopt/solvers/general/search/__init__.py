"""Find the plans of a model, with Ipopt."""
