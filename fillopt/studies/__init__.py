"""Questions that take many solves: the paper's audit, validation, sweeps and comparison."""
