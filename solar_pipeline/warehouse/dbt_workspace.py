"""The working copy of the dbt project, and calling dbt in it."""

import logging
import os
import shutil
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import chdir
from pathlib import Path
from typing import Any

from solar_pipeline.config.project import Project
from solar_pipeline.lake.atomic import write_bytes
from solar_pipeline.warehouse.dbt_models import PROJECT_FOLDER

_OPTIONS = (
    *("--project-dir", ".", "--profiles-dir", ".", "--no-write-json"),
    *("--log-level", "none", "--log-level-file", "info"),
)
_PARSED = Path("target", "partial_parse.msgpack")
_last_parsed: list[bytes] = []  # saves a process that serves several directories a whole parse


def workspace(project: Project) -> Path:
    """The folder that dbt runs in. The paths in its SQL start there."""
    return project.data_dir / "build" / "dbt"


def import_dbt() -> Any:
    """dbt's runner. Its import takes seconds, and would give the root logger a handler."""
    os.environ["DO_NOT_TRACK"] = "1"
    handlers = list(logging.root.handlers)
    from dbt.cli.main import dbtRunner

    logging.root.handlers[:] = handlers
    return dbtRunner


def call_dbt(project: Project, arguments: Sequence[str]) -> Any:
    """Run a dbt command in this process. Returns its `dbtRunnerResult`."""
    runner = import_dbt()
    folder = workspace(project).absolute()
    _copy_project(folder)
    shutil.rmtree(folder / "last-run", ignore_errors=True)
    options = [*_OPTIONS, "--log-path", str(folder / "last-run")]

    def invoke() -> Any:
        # Parsed without the command's variables, whose every change would cost a whole parse.
        parsed = runner().invoke(["parse", *options])
        if not parsed.success:
            raise RuntimeError(f"dbt could not parse {folder}") from parsed.exception
        _last_parsed[:] = [(folder / _PARSED).read_bytes()]
        return runner(parsed.result).invoke([*arguments, *options])

    # In a thread of its own, as dbt reads the source of every frame on its stack.
    with chdir(folder), ThreadPoolExecutor(1) as thread:
        return thread.submit(invoke).result()


def _copy_project(folder: Path) -> None:
    """File by file: copytree would keep an installed package's read-only modes."""
    names = {path.relative_to(PROJECT_FOLDER) for path in PROJECT_FOLDER.rglob("*.*")}
    for name in names:
        write_bytes(folder / name, (PROJECT_FOLDER / name).read_bytes())
    for path in [*folder.glob("models/**/*.*"), *folder.glob("macros/*.*")]:
        if path.relative_to(folder) not in names:
            path.unlink()
    if _last_parsed and not (folder / _PARSED).exists():
        write_bytes(folder / _PARSED, _last_parsed[0])
