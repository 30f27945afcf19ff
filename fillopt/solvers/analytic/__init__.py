"""The closed-form route: Results 1 to 5, the cost curve, the paper's algorithm and arrays."""
