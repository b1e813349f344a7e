"""Where each site's clean series ends, for those who need no more than that."""

from datetime import datetime
from pathlib import Path

from pydantic import BaseModel

from solar_pipeline.config.project import Project
from solar_pipeline.lake.atomic import read_json, write_json


class Plant(BaseModel):
    """The step that a plant is cleaned at, and the start of its last interval."""

    step_minutes: int
    last_at: datetime


class Extents(BaseModel):
    """By site: its generation, and the last interval of its observed weather."""

    plants: dict[str, Plant] = {}
    observed: dict[str, datetime] = {}

    def newest(self) -> dict[str, datetime]:
        """Each site's last measured interval: of its power, if it has any."""
        return self.observed | {site_id: plant.last_at for site_id, plant in self.plants.items()}


def read_extents(project: Project) -> Extents:
    """Empty before the first cleaning."""
    return Extents.model_validate(read_json(extents_path(project), {}))


def write_extents(project: Project, extents: Extents) -> None:
    """Store them."""
    write_json(extents_path(project), extents.model_dump(mode="json"))


def extents_path(project: Project) -> Path:
    """Where they lie."""
    return project.data_dir / "lake" / "extents.json"
