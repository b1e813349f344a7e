"""Solar forecasts for plants and stations."""
