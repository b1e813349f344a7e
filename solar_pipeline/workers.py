"""Running independent jobs: here and in local helper processes, or on a Dask cluster.

A job names the files it works on and carries no tables, so it is cheap to send anywhere.
"""

import functools
import logging
import multiprocessing
import os
import queue
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import suppress
from logging.handlers import QueueHandler
from typing import Any, TypeVar

from tqdm import tqdm

from solar_pipeline.config.project import Project
from solar_pipeline.errors import UserError
from solar_pipeline.library_logs import silenced
from solar_pipeline.memory import trim_memory, tune_memory

Job = TypeVar("Job")
Result = TypeVar("Result")

_DEFAULT_WORKER_LIMIT = 4  # each process holds its own copy of torch and of the samples
_WORKER_WAIT_S = 60
_IDLE_S = 2 * 3600  # an open pipeline's helper keeps the models from one issue to the next
_WATCH_S = 0.2
_preparations: list[Future[None]] = []
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def run_all(
    project: Project,
    function: Callable[[Job], Result],
    jobs: Sequence[Job],
    *,
    inline: bool = False,
    is_local: bool = False,
) -> Iterator[tuple[int, Result]]:
    """Yield each job's position and result as it finishes.

    Helpers take jobs from the front and this process from the back, so put the longest first.
    `inline` is for work that is over before a helper has started. With `is_local`, no job goes
    to Dask.
    """
    if not jobs:
        return
    trim_memory()
    if project.compute.scheduler and not (inline or is_local):
        finished = _on_dask(project, function, jobs)
    else:
        finished = _locally(function, jobs, 0 if inline else _helper_count(project))
    yield from tqdm(finished, total=len(jobs), leave=False, unit="job", disable=None)


def map_all(
    project: Project,
    function: Callable[[Job], Result],
    jobs: Sequence[Job],
    *,
    inline: bool = False,
    is_local: bool = False,
) -> list[Result]:
    """The results of `run_all`, in the order of the jobs."""
    results = dict(run_all(project, function, jobs, inline=inline, is_local=is_local))
    return [results[position] for position in range(len(jobs))]


def prepare_helper(project: Project, steps: Sequence[Callable[[], object]]) -> None:
    """Have a helper take these steps, such as slow imports, while this process does other work."""
    if steps and not project.compute.scheduler and (count := _helper_count(project)):
        _preparations[:] = [_helpers(count).submit(_take, steps)]


def is_helper_preparing() -> bool:
    """Whether a job for the helper would have to wait for `prepare_helper`'s steps."""
    return not all(preparation.done() for preparation in _preparations)


def has_other_workers(project: Project) -> bool:
    """Whether any job can leave this process."""
    return bool(project.compute.scheduler or _helper_count(project))


def has_helpers() -> bool:
    """Whether local helpers are running, so that giving them a job costs no start."""
    return bool(multiprocessing.active_children())


def release_workers() -> None:
    """Stop the local helpers, each of which may hold most of a gigabyte."""
    if has_helpers():
        from joblib.externals.loky import get_reusable_executor

        get_reusable_executor(reuse=True).shutdown(kill_workers=True)


def _helper_count(project: Project) -> int:
    """This process is a worker too."""
    from joblib import cpu_count

    return (project.compute.workers or min(cpu_count(), _DEFAULT_WORKER_LIMIT)) - 1


def _helpers(count: int) -> Any:
    from joblib.externals.loky import get_reusable_executor

    return get_reusable_executor(count, timeout=_IDLE_S, env=_ONE_THREAD, initializer=_start_helper)


def _start_helper() -> None:
    def leave_with(parent: int) -> None:
        while os.getppid() == parent:
            time.sleep(_WATCH_S)
        os._exit(1)  # a killed command has lost its lock, so nothing more may be written

    tune_memory()
    threading.Thread(target=leave_with, args=[os.getppid()], daemon=True).start()


def _take(steps: Sequence[Callable[[], object]]) -> None:
    with silenced():
        for step in steps:
            step()


def _locally(
    function: Callable[[Job], Result], jobs: Sequence[Job], helper_count: int
) -> Iterator[tuple[int, Result]]:
    if not helper_count:
        yield from ((position, _run(function, job)) for position, job in enumerate(jobs))
        return
    waiting = deque(enumerate(jobs))
    finished: queue.SimpleQueue[tuple[int, Any]] = queue.SimpleQueue()
    helpers = _helpers(helper_count)

    def feed(position: int, job: Job) -> None:
        with suppress(IndexError):  # no job is left
            while True:
                finished.put((position, _outcome(helpers, function, job)))
                position, job = waiting.popleft()

    for _ in range(min(helper_count, len(jobs))):
        with suppress(IndexError):
            threading.Thread(target=feed, args=waiting.popleft(), daemon=True).start()
    try:
        for _ in jobs:
            own = _last_of(waiting) if finished.empty() else None
            if own is not None:
                yield own[0], _run(function, own[1])
                continue
            position, outcome = finished.get()
            if isinstance(outcome, BaseException):
                raise outcome
            yield position, _logged_here(*outcome)
    except BaseException:
        waiting.clear()
        release_workers()  # or they would go on writing after the run's lock is gone
        raise


def _run(function: Callable[[Job], Result], job: Job) -> Result:
    try:
        return function(job)
    finally:
        trim_memory()


def _outcome(helpers: Any, function: Callable[[Job], Result], job: Job) -> Any:
    try:
        return helpers.submit(_with_log, function, job).result()
    except BaseException as error:
        return error


def _last_of(waiting: deque[tuple[int, Job]]) -> tuple[int, Job] | None:
    try:
        return waiting.pop()
    except IndexError:
        return None


def _with_log(
    function: Callable[[Job], Result], job: Job
) -> tuple[Result, list[logging.LogRecord]]:
    """A job's result in another process, with the warnings that the user would not see there."""
    records: queue.SimpleQueue[logging.LogRecord] = queue.SimpleQueue()
    logger, handler = logging.getLogger(__package__), QueueHandler(records)
    logger.addHandler(handler)
    try:
        with silenced():
            result = _run(function, job)
    finally:
        logger.removeHandler(handler)
    return result, [records.get() for _ in range(records.qsize())]


def _logged_here(result: Result, records: list[logging.LogRecord]) -> Result:
    for record in records:
        logging.getLogger(record.name).handle(record)
    return result


def _on_dask(
    project: Project, function: Callable[[Job], Result], jobs: Sequence[Job]
) -> Iterator[tuple[int, Result]]:
    from distributed import Client, as_completed

    address = project.compute.scheduler
    try:
        client = Client(address, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise UserError(
            f"{project.file}: no Dask scheduler answers at {address} ({error}). "
            "Start it, or remove [compute] scheduler to fit locally"
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_WORKER_WAIT_S)
        except TimeoutError:
            raise UserError(f"The Dask scheduler at {address} has no workers; start one") from None
        if max(client.nthreads().values()) > 1:
            raise UserError(
                f"The Dask workers at {address} have several threads each, so their fits would "
                "share random seeds. Start them with --nthreads 1"
            )
        # Jobs travel inside their tasks: scattered data would be lost with a killed worker.
        positions = {
            client.submit(functools.partial(_with_log, function, job), pure=False): position
            for position, job in enumerate(jobs)
        }
        for future in as_completed(list(positions), loop=client.loop):
            yield positions[future], _logged_here(*future.result())
