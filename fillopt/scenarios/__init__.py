"""Where a problem comes from: scenario files, table columns and random draws."""
