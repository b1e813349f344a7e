"""Every column, unit and flag, once."""
