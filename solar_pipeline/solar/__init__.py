"""Sun position, clear sky and PV physics."""
