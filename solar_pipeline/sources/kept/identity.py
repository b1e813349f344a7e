"""A source whose `path` or `feed` is edited gets another id, and takes along what was kept."""

from pathlib import Path

from filelock import FileLock

from solar_pipeline.config.project import Project
from solar_pipeline.lake.atomic import read_note, write_json
from solar_pipeline.lake.ledger import editing_ledger, kept_folder, read_ledger


def former_ids(project: Project) -> dict[str, str]:
    """For each new id, that of a source which the last look listed and which is alike.

    Several that are alike are paired in the order of the project file.
    """
    listed = read_note(_record(project), [])
    ids, known = {source.id for source in project.sources}, {old for old, _ in listed}
    gone = [(old, likeness) for old, likeness in listed if old not in ids]
    pairs = {}
    for source in project.sources:
        match = next((pair for pair in gone if pair[1] == source.likeness), None)
        if match and source.id not in known:
            gone.remove(match)
            pairs[source.id] = match[0]
    return pairs


def follow_paths(project: Project) -> None:
    """Move what is kept of each such source to its new id."""
    lake = project.data_dir / "lake"
    lake.mkdir(parents=True, exist_ok=True)
    with FileLock(lake / ".sources.lock"):
        for new, old in former_ids(project).items():
            if read_ledger(kept_folder(project, old)).files:
                with editing_ledger(kept_folder(project, old)) as ledger:
                    for file in ledger.files.values():
                        file.state = None
            for path in lake.glob(f"raw_*/*/{old}.parquet"):
                path.unlink()
            for folder in (lake / "kept", lake / "sky_frames"):
                if (folder / old).exists() and not (folder / new).exists():
                    (folder / old).rename(folder / new)
        write_json(_record(project), [(source.id, source.likeness) for source in project.sources])


def _record(project: Project) -> Path:
    return project.data_dir / "lake" / "sources.json"
