"""The name under which a task's models and logged forecasts belong together.

It changes with `Task.definition`, and when the project file gives known data another meaning: a
source's `label` or `scale`, a plant's capacity, a further feed. Nothing that was learnt under the
old name is used under the new one, and undoing the edit brings the old name back.

Adding or removing a site or a vendor leaves the rest as it was. So a digest of the file will not
do, and each name's meaning is kept beside its models, to compare with.
"""

import json
from collections import defaultdict
from pathlib import Path

from solar_pipeline.config.project import Project
from solar_pipeline.lake.atomic import read_note, write_json
from solar_pipeline.lake.fingerprints import digest_of
from solar_pipeline.tasks.task import Task

Meaning = dict[str, str]  # a digest for each site, and for each vendor's source at a site
_NO_MEANING_OF_SITE = {"id", "accept", "is_simulated", "retired_on"}
# These say where the rows are found, and for which sites and days.
_NO_MEANING_OF_SOURCE = {
    *("path", "name", "feed", "site", "site_names", "start", "end", "md5"),
    *("latest", "archive", "run_hours", "encoding", "delimiter"),
}


def current_definition(task: Task[Project], record: bool = False) -> str:
    """The name for the project as it is now. Whoever stores something under it must `record` it."""
    base, meaning = task.definition(), _meaning(task)
    known: dict[str, Meaning] = {
        path.stem.removeprefix("meaning-"): read_note(path, {})
        for path in _folder(task).glob(f"meaning-{base}*.json")
    }
    new_name = f"{base}-{len(known):03}-{digest_of(meaning)[:6]}" if known else base
    name = max((name for name, old in known.items() if _agree(old, meaning)), default=new_name)
    if record and not meaning.items() <= known.get(name, {}).items():
        write_json(_folder(task) / f"meaning-{name}.json", known.get(name, {}) | meaning)
    return name


def _meaning(task: Task[Project]) -> Meaning:
    """What the project file says of each site, and of how the task's sources are read there."""
    project, by_site = task.project, defaultdict(list)
    for source in project.sources:
        is_camera = not source.roles
        if set(source.roles) & set(task.input_roles) or (is_camera and not task.is_daily):
            keys = source.model_dump(
                mode="json", exclude=_NO_MEANING_OF_SOURCE, exclude_defaults=True
            )
            by_site[source.site].append((source, _as_text(keys)))
    meaning: Meaning = {}
    for site in project.sites:
        place = site.model_dump(mode="json", exclude=_NO_MEANING_OF_SITE, exclude_defaults=True)
        parts = {f"site {site.id}": [_as_text(place)]}
        for source, reading in (*by_site[None], *by_site[site.id]):
            is_vendor = "power_forecast" in source.roles
            key = f"vendor {source.feed_name} {site.id}" if is_vendor else f"site {site.id}"
            names = [pair for pair in getattr(source, "site_names", {}).items() if site.id in pair]
            parts.setdefault(key, []).append(f"{reading} {sorted(names)}")
        meaning |= {key: digest_of(sorted(own))[:12] for key, own in parts.items()}
    return meaning


def _as_text(keys: dict[str, object]) -> str:
    return json.dumps(keys, sort_keys=True)


def _agree(old: Meaning, new: Meaning) -> bool:
    return bool(old) and all(old.get(key, digest) == digest for key, digest in new.items())


def _folder(task: Task[Project]) -> Path:
    return task.project.data_dir / "models" / task.name
