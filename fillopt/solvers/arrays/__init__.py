"""Many scenarios with limits and discounts at once, each with its proof."""
