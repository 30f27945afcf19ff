"""The page in the browser. It holds no model logic, and its words come from ``reports``."""
