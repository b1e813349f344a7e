"""Irradiance from sky images."""
