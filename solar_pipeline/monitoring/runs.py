"""Which runs are alive, and how the service's last ones ended.

A run leaves a marker and holds a lock for as long as it lives. A marker whose lock is free is that
of a run which was killed.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock

from solar_pipeline.config.project import Project
from solar_pipeline.lake.locks import is_held
from solar_pipeline.monitoring.journal import note, status_folder

# The jobs that run unattended. Each of them ingests, and so makes up for the first two.
SERVICE_JOBS = ("prepare", "ingest", "forecast", "nightly")
KILLED = "its process was stopped"


@contextmanager
def alive(project: Project, job: str, run_id: str) -> Iterator[None]:
    """Around the whole of a run, its waiting included."""
    marker = _folder(project) / f"{run_id}.{job}.run"
    try:
        with FileLock(marker.with_suffix(".lock")):
            marker.touch()
            try:
                yield
            finally:
                marker.unlink()
    finally:
        marker.with_suffix(".lock").unlink(missing_ok=True)


def has_marker(project: Project, run_id: str) -> bool:
    """Whether a run has got as far as `alive`, and has neither ended nor been `buried`."""
    return any(_folder(project).glob(f"{run_id}.*.run"))


def killed_runs(project: Project) -> dict[str, str]:
    """Each such run's job, by its id."""
    markers = _folder(project).glob("*.run")
    dead = [path for path in markers if not is_held(path.with_suffix(".lock")) and path.exists()]
    return dict(path.stem.split(".", maxsplit=1) for path in dead)


def bury(project: Project, job: str, run_id: str) -> None:
    """Move a killed run into the journal."""
    note_outcome(project, job, KILLED)
    for path in _folder(project).glob(f"{run_id}.*"):
        path.unlink(missing_ok=True)


def note_outcome(project: Project, job: str, error: str | None) -> None:
    """Note that a run failed, or with no `error` that it did its work."""
    if job not in SERVICE_JOBS:
        return
    made_up = (job,) if error else (job, *SERVICE_JOBS[:2])
    found = {job: failure_message(job, error)} if error else {}
    note(project, "run", found, unexamined=[name for name in SERVICE_JOBS if name not in made_up])


def failure_message(job: str, cause: str) -> str:
    """How a failed run is reported."""
    return f"The last {job} run failed: {cause}"


def _folder(project: Project) -> Path:
    return status_folder(project) / "runs"
