"""Irradiance from minutes to a day ahead."""
