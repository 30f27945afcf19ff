"""The bound for several materials. Given the fills and the cycle, each one orders alone."""
