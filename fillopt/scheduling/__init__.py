"""Several products on one line: the economic lot scheduling problem, with fills and orders."""
