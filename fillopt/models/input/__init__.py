"""The keys of a scenario, their conversion and their validation."""
