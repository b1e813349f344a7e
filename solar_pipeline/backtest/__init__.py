"""The forecasting policy over past issues."""
