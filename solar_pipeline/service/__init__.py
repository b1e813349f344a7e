"""The forecasting policy now, with the registry of trained versions."""
