"""Where problems come from, and many of them at once."""
