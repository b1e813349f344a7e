"""Which project a data directory belongs to. Two would replace each other's tables and models."""

import os
from pathlib import Path
from typing import Any

from solar_pipeline.config.project import Project
from solar_pipeline.errors import UserError
from solar_pipeline.lake.atomic import read_note, write_json
from solar_pipeline.lake.fingerprints import digest_of


def check_owner(project: Project) -> None:
    """Refuse another project's directory. A project may be edited, and moved with or without it."""
    owner, own = read_note(_record(project)), _described(project)
    if owner is None:
        return
    places = [Path(os.path.normpath(project.data_dir / place)) for place in owner["places"]]
    existing = [place for place in places if place.is_file()]
    if any(place.samefile(project.file) for place in existing):
        return
    if existing:
        is_same = all(owner[key] == own[key] for key in ("name", "sites", "sources"))
    else:
        is_same = owner["name"] == own["name"] or bool(set(owner["sites"]) & set(own["sites"]))
    if not is_same:
        raise UserError(
            f"{project.data_dir} holds the project {owner['name']!r} of {(existing or places)[0]}. "
            f"Give {project.file.name} its own --data-dir, or, if it is that project, delete "
            f"{_record(project)}"
        )


def claim(project: Project) -> None:
    """Note that the directory is this project's, unless it is another's."""
    check_owner(project)
    write_json(_record(project), _described(project))


def _record(project: Project) -> Path:
    return project.data_dir / "owner.json"


def _described(project: Project) -> dict[str, Any]:
    sources = [
        (source.likeness, source.path and os.path.normpath(project.resolve(source.path)))
        for source in project.sources
    ]
    return {
        "name": project.name,
        "places": [os.path.relpath(project.file, project.data_dir), str(project.file)],
        "sites": sorted(site.id for site in project.sites),
        "sources": digest_of(sources),
    }
