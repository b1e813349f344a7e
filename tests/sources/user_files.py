"""Reading a few lines of text through a file source."""

import pandas as pd

from solar_pipeline.config.project import Project
from solar_pipeline.errors import UserError
from solar_pipeline.sources.files import reader

SITE = {"id": "a", "latitude": 52.5, "longitude": 13.4, "timezone": "UTC", "capacity_mw": 10}
SOURCE = {
    "kind": "file",
    "role": "generation",
    "path": "data.csv",
    "time_column": "time",
    "columns": {"power_mw": "power"},
}


def project_in(folder, *sources, sites=(SITE,)):
    return Project.model_validate(
        {
            "name": "test",
            "file": folder / "solar.toml",
            "data_dir": folder / "data",
            "sites": sites,
            "sources": [SOURCE | source for source in sources],
        }
    )


def rows_of(project, number=0):
    source, frames = project.sources[number], []
    for raw in reader.fetch(source, project, None):
        if isinstance(raw, UserError):
            raise raw
        frames += reader.parse(source, project, raw).values()
    return pd.concat(frames, ignore_index=True)


def read(folder, content, sites=(SITE,), **keys):
    (folder / "data.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    return rows_of(project_in(folder, keys, sites=sites))


def utc(text):
    return pd.Timestamp(text, tz="UTC")
