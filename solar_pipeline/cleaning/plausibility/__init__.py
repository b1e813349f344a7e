"""Mistakes in a project that would ruin its forecasts without making anything fail."""

from solar_pipeline.cleaning.plausibility.finding import Finding
from solar_pipeline.cleaning.plausibility.survey import findings

__all__ = ["Finding", "findings"]
