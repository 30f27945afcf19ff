"""How the best plan is found, proven and explained."""
