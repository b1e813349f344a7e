"""Problems that only a run can see, kept until a later run sees that they are over.

A problem is a message under a key. The key stays the same while the problem lasts, even if the
message changes.
"""

import logging
from collections.abc import Collection, Mapping
from pathlib import Path

from solar_pipeline.config.project import Project
from solar_pipeline.lake.atomic import read_note, write_json

Problems = dict[str, str]
logger = logging.getLogger(__name__)


def status_folder(project: Project) -> Path:
    """Where the journal, the living runs and the alerts that were sent are noted."""
    return project.data_dir / "status"


def note(
    project: Project, topic: str, found: Mapping[str, str], unexamined: Collection[str] = ()
) -> None:
    """Replace a topic's problems, by subject. Those of `unexamined` subjects stay as they are."""
    path = status_folder(project) / "problems" / f"{topic}.json"
    known = _read(path)
    current = {key: text for key, text in known.items() if key in unexamined} | dict(found)
    try:
        if not current:
            path.unlink(missing_ok=True)
        elif current != known:
            write_json(path, current)
    except OSError as error:  # a full disk, which must not hide the error that it caused
        logger.warning("%s could not be written: %s", path, error.strerror)


def noted(project: Project) -> Problems:
    """Every topic's problems."""
    return {
        f"{path.stem}:{subject}": text
        for path in sorted(status_folder(project).glob("problems/*.json"))
        for subject, text in _read(path).items()
    }


def noted_under(project: Project, topic: str) -> Problems:
    """One topic's problems, by subject."""
    return _read(status_folder(project) / "problems" / f"{topic}.json")


def _read(path: Path) -> Problems:
    return dict(read_note(path, {}))
