"""Expressions in a normal form, with their ranges, bands and limits."""
