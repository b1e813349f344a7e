"""Small projects for the tests of provider sources."""

import pandas as pd
import tomlkit

from solar_pipeline.config.project import load_project
from solar_pipeline.lake.partitions import read_partitions
from tests.stages import ingest

_SITE = {"id": "a", "latitude": -13.3, "longitude": -43.3, "timezone": "America/Bahia"}


def utc(text):
    return pd.Timestamp(text, tz="UTC")


def project_from(folder, text):
    folder.mkdir(exist_ok=True)
    (folder / "solar.toml").write_text(text, encoding="utf-8")
    return load_project(folder / "solar.toml")


def one_site_project(folder, source, **site):
    source = {key: str(value) if key == "path" else value for key, value in source.items()}
    table = {"name": "test", "sites": [_SITE | site], "sources": [source]}
    return project_from(folder, tomlkit.dumps(table))


def ingest_all(project):
    return ingest(project)


def stored(project, role):
    """The rows that stand."""
    rows = read_partitions(project, f"raw_{role}")
    rows = rows[rows["replaced_at"].isna()]
    keys = [key for key in ("site_id", "issued_at", "valid_at") if key in rows]
    return rows.sort_values(keys, ignore_index=True)


def ingested(project, role):
    """The stored rows after an ingestion. Its first error is raised."""
    for error in ingest_all(project).errors:
        raise error
    return stored(project, role)
