"""Irradiance from a station's sensors."""
