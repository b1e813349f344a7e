"""Sun position, clear sky and PV physics.

Functions import pvlib themselves: it takes most of a second, and an `ingest` with nothing new
loads these modules without calling them.
"""
