"""The fillopt command."""
