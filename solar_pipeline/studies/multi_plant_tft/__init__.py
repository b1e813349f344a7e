"""Lima Neta (2025): day-ahead TFT forecasts for one plant, and for pairs and trios of plants."""

from solar_pipeline.studies.multi_plant_tft.experiment import run

__all__ = ["run"]
