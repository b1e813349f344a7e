"""Taking turns at the data directory, so that a forecast never waits for long.

    run.lock       held by whoever writes to the lake
    work.lock      held by any run but a forecast, from its start to its end
    forecast.lock  held while waiting for `run.lock`, so that a run which releases that queues again

The other runs release `run.lock` while they fit or download, and between their tables. The
operating system frees a lock when its holder dies.
"""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from solar_pipeline.config.project import Project

logger = logging.getLogger(__name__)


@dataclass
class _Turn:
    lock: BaseFileLock
    is_urgent: bool


_turns: dict[tuple[Path, int], _Turn] = {}


def has_turn(project: Project) -> bool:
    """Whether this thread is within `taking_turn`."""
    return _key(project) in _turns


@contextmanager
def taking_turn(project: Project, is_urgent: bool) -> Iterator[None]:
    """Wait until no other run writes to the directory. Only a forecast is urgent."""
    turn = _Turn(_lock(project, "run"), is_urgent)
    with nullcontext() if is_urgent else _holding(project, "work"):
        _acquire(project, turn)
        _turns[_key(project)] = turn
        try:
            yield
        finally:
            del _turns[_key(project)]
            turn.lock.release()


@contextmanager
def lock_released(project: Project, even_if_urgent: bool = False) -> Iterator[None]:
    """Around work that neither reads nor writes the lake's tables: forecasts may pass meanwhile."""
    turn = _turns.get(_key(project))
    if turn is None or not turn.lock.is_locked or (turn.is_urgent and not even_if_urgent):
        yield
        return
    turn.lock.release()
    try:
        yield
    finally:
        _acquire(project, turn)


def let_forecast_pass(project: Project) -> None:
    """Let a waiting forecast go first."""
    with lock_released(project):
        return


def is_held(path: Path) -> bool:
    """Whether some living run holds this lock."""
    try:
        with FileLock(path, timeout=0):
            return False
    except Timeout:
        return True


def is_work_under_way(project: Project) -> bool:
    """Whether a run other than a forecast has started, and not ended."""
    return is_held(project.data_dir / "work.lock")


def _acquire(project: Project, turn: _Turn) -> None:
    with _holding(project, "forecast"):
        _wait(project, turn.lock)


@contextmanager
def _holding(project: Project, name: str) -> Iterator[None]:
    lock = _lock(project, name)
    _wait(project, lock)
    try:
        yield
    finally:
        lock.release()


def _wait(project: Project, lock: BaseFileLock) -> None:
    try:
        lock.acquire(timeout=0)
    except Timeout:
        logger.info("Waiting for another run in %s", project.data_dir)
        lock.acquire()


def _lock(project: Project, name: str) -> BaseFileLock:
    return FileLock(project.data_dir / f"{name}.lock")


def _key(project: Project) -> tuple[Path, int]:
    return project.data_dir, threading.get_ident()
