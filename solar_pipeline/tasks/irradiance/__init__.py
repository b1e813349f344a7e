"""Irradiance at a station: the `[nowcast]` section."""
