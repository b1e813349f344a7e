"""An ingestion that leaves no trace, for `check`."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from solar_pipeline.config.project import Project
from solar_pipeline.errors import UserError
from solar_pipeline.lake.data_dir import upgrade
from solar_pipeline.sources.ingestion import collect
from solar_pipeline.sources.raw_tables import merge_raw_tables
from solar_pipeline.sources.stores.polling import poll_stores

_READ = (
    *("format.json", "lake/sources.json", "lake/kept", "lake/project_sources", "lake/raw_*"),
    "raw/stores",
)


@contextmanager
def trial_ingestion(project: Project) -> Iterator[tuple[Project, list[UserError]]]:
    """The project on a stand-in for its lake, with its files and stores ingested, and their errors.

    The stand-in is made of links. That is safe, as the lake's files are replaced and never changed.
    """
    with tempfile.TemporaryDirectory() as scratch:
        trial = project.model_copy(update={"data_dir": Path(scratch)})
        for path in (path for pattern in _READ for path in project.data_dir.glob(pattern)):
            link = trial.data_dir / path.relative_to(project.data_dir)
            link.parent.mkdir(exist_ok=True)
            if path.is_dir():
                shutil.copytree(
                    path, link, ignore=shutil.ignore_patterns(".*"), copy_function=_link
                )
            else:
                link.symlink_to(path)
        upgrade(trial)
        unanswered = poll_stores(trial)
        by_source = collect(trial, download=False, unanswered=unanswered)
        errors = [
            UserError(f"{project.label_of(s)}: {error}") if error is unanswered.get(s.id) else error
            for s in project.sources
            for error in by_source.get(s.id, ())
        ]
        failures = merge_raw_tables(trial).values()
        yield trial, [*errors, *map(UserError, failures)]


def _link(target: str, link: str) -> None:
    Path(link).symlink_to(target)
