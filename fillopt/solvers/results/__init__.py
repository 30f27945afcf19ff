"""What every route reports: a solution, its warnings, shadow prices and conflicts."""
