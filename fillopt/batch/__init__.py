"""Many scenarios at once, and the workers that run them."""
