"""Plant power, one row at a time."""
