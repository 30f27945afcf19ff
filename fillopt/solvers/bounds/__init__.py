"""The hand-derived lower bound for the built-in keys, and its search."""
