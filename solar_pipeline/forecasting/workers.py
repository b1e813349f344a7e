"""Running independent jobs here, in local processes, or on a Dask cluster."""

import multiprocessing
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

import joblib
from joblib.externals.loky import get_reusable_executor
from tqdm import tqdm

from solar_pipeline.config.project import Project
from solar_pipeline.errors import UserError

Job = TypeVar("Job")
Result = TypeVar("Result")

_DEFAULT_WORKER_LIMIT = 4  # each process holds its own copy of torch and of the samples
_WORKER_WAIT_S = 60


def run_all(
    project: Project, function: Callable[[Job], Result], jobs: Sequence[Job], inline: bool = False
) -> Iterator[tuple[int, Result]]:
    """Yield each job's position and result as it finishes. `inline` saves starting processes."""
    if not jobs:
        return
    if project.compute.scheduler:
        finished = _on_dask(project, function, jobs)
    else:
        workers = project.compute.workers or min(joblib.cpu_count(), _DEFAULT_WORKER_LIMIT)
        parallel = joblib.Parallel(
            1 if inline else workers,
            return_as="generator_unordered",
            batch_size=1,
            max_nbytes=None,
            pre_dispatch="n_jobs",
        )
        finished = parallel(joblib.delayed(_numbered)(function, *job) for job in enumerate(jobs))
    yield from tqdm(finished, "fitting", len(jobs), leave=False, unit="fit", disable=None)


def release_workers() -> None:
    """Stop the idle local processes, each of which holds most of a gigabyte."""
    if multiprocessing.active_children():
        get_reusable_executor(reuse=True).shutdown()


def _numbered(function: Callable[[Job], Result], position: int, job: Job) -> tuple[int, Result]:
    return position, function(job)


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
        futures = [client.submit(_numbered, function, *job, pure=False) for job in enumerate(jobs)]
        for future in as_completed(futures, loop=client.loop):
            yield future.result()
