"""Tomorrow's hourly output for a fleet of plants."""
