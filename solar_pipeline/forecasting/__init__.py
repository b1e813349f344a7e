"""The one policy: fit, blend, calibrate, fall back, add up."""
