"""Expressions in a normal form, which Ipopt, MAiNGO and exact pricing are all given."""
