"""The five case studies of Silva (2023): a time-delay network, its trainers and its search."""

from solar_pipeline.studies.ftdnn_swarm.experiment import run

__all__ = ["run"]
