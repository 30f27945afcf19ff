"""What a plan costs, with the exact Φ, and how it stands against the limits."""
