"""Lower bounds: what lets a plan be called optimal."""
