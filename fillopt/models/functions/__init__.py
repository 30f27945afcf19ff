"""Φ and the other functions that Pyomo lacks, for floats and for Pyomo."""
