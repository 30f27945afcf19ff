"""σ from weighings."""
