"""Solving a model that the user has edited."""
