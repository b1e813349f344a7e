"""A version's weights on disk, and whether they are still what was written."""

from pathlib import Path

from solar_pipeline.config.project import Project
from solar_pipeline.forecasting.parts import Part
from solar_pipeline.lake.fingerprints import content_digest, digest_of
from solar_pipeline.service.registry import Version, holdout_folder, version_folder
from solar_pipeline.tasks.task import Task


def stored_parts(task: Task[Project], version: Version, held_out: bool = False) -> dict[Part, Path]:
    """Where the parts lie that serve, or with `held_out` those that have not seen those days."""
    names = (task.project, task.name, version.version)
    if held_out and version.holdout_parts:
        return {part: holdout_folder(*names) / part.name for part in version.holdout_parts}
    return {part: version_folder(*names) / part.name for part in version.parts}


def note_digests(task: Task[Project], version: Version, held_out: bool) -> None:
    """Note in `version` what its parts' files hold now."""
    for folder in stored_parts(task, version, held_out).values():
        version.digests[_key(task, version, folder)] = _digest(folder)


def intact_parts(task: Task[Project], version: Version, held_out: bool = False) -> dict[Part, Path]:
    """The `stored_parts` whose files are unchanged. A damaged file can load, and be wrong."""
    return {
        part: folder
        for part, folder in stored_parts(task, version, held_out).items()
        if version.digests.get(_key(task, version, folder)) == _digest(folder)
    }


def damaged_parts(task: Task[Project], version: Version) -> list[Part]:
    """The serving parts that are not intact."""
    intact = intact_parts(task, version)
    return [part for part in version.parts if part not in intact]


def _key(task: Task[Project], version: Version, folder: Path) -> str:
    return folder.relative_to(version_folder(task.project, task.name, version.version)).as_posix()


def _digest(folder: Path) -> str:
    files = sorted(path for path in folder.rglob("[!.]*") if path.is_file())
    return digest_of([(path.name, content_digest(path)) for path in files])
