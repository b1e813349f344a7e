"""Work with several stores at once, none of which can hold up the run for long.

No timeout of a driver covers every way to hang. So each call has a thread of its own, which the
run stops waiting for. Its error reaches the run as a message alone: a traceback, or a chain of
causes, could show a password.
"""

import math
import threading
from collections.abc import Callable, Mapping
from time import monotonic

from filelock import FileLock, Timeout

from solar_pipeline.config.project import Project
from solar_pipeline.errors import ProviderError, UserError
from solar_pipeline.lake.locks import lock_released
from solar_pipeline.stores.secrets import without_secrets

_GRACE_S = 1  # for a call that is at work to end its present step
_POLL_S = 0.05
_LONGEST_MESSAGE = 600


class OutOfTimeError(ProviderError):
    """The run could wait no longer for a store."""


class Call:
    """`work` goes on for as long as it reports `progress`, with pauses of up to `silence_s`.

    An urgent call has `store_wait` in all. With `may_go_on`, that limits only each pause.
    """

    def __init__(
        self,
        project: Project,
        work: Callable[["Call"], None],
        is_urgent: bool,
        may_go_on: bool = False,
    ) -> None:
        short, long = project.operations.store_wait, project.operations.provider_wait
        self.silence_s = (short if is_urgent else max(short, long)).total_seconds()
        self._seconds = self.silence_s if is_urgent and not may_go_on else math.inf
        self._project, self._work = project, work
        self._is_given_up = False
        self._error: UserError | None = None

    def progress(self) -> None:
        """Say that the store has answered. It ends the work if the run no longer waits for it."""
        if self._is_given_up:
            raise OutOfTimeError
        self._heard_at = monotonic()

    @property
    def has_turn(self) -> bool:
        """Whether no other run can have taken over, so that the work may note what it did."""
        return self._lock.is_locked

    def start(self, name: str) -> None:
        """Calls of one name take turns, also across processes."""
        path = self._project.data_dir / "status" / "stores" / f"{name}.lock"
        self._lock = FileLock(path, thread_local=False)
        self._started_at = self._heard_at = monotonic()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def wait(self) -> UserError | None:
        """Until it has ended or run out of time. Returns its error."""
        try:
            while self._thread.is_alive() and self._seconds_left() > 0:
                self._thread.join(_POLL_S)
            self._is_given_up = True
            self._thread.join(_GRACE_S)
            if not (self._thread.is_alive() or isinstance(self._error, OutOfTimeError)):
                return self._error
            return OutOfTimeError(f"it is down or slow; the run waited {self.silence_s:g} s for it")
        finally:
            self._is_given_up = True
            self._lock.release()

    def _seconds_left(self) -> float:
        return min(self._started_at + self._seconds, self._heard_at + self.silence_s) - monotonic()

    def _run(self) -> None:
        try:
            with self._lock.acquire(timeout=self.silence_s):
                self.progress()
                self._work(self)
        except (OutOfTimeError, Timeout):
            self._error = OutOfTimeError()
        except Exception as error:
            is_ours = isinstance(error, UserError)
            kind = UserError if is_ours and not isinstance(error, ProviderError) else ProviderError
            text = without_secrets(str(error) if is_ours else f"{type(error).__name__}: {error}")
            self._error = kind(" ".join(text.split())[:_LONGEST_MESSAGE])


def call_all(project: Project, calls: Mapping[str, Call]) -> dict[str, UserError]:
    """Make the calls side by side, and let forecasts pass meanwhile. Returns the errors by name."""
    if not calls:
        return {}
    with lock_released(project):
        for name, call in calls.items():
            call.start(name)
        return {name: error for name, call in calls.items() if (error := call.wait())}
