"""Errors that reach the user as one plain message, without a traceback."""

from pathlib import Path


class UserError(Exception):
    """Something the user can fix. The message names the file, the cause and the fix."""


class NoHistoryError(UserError):
    """There are too few measurements for a backtest or a fit. A forecast is still possible."""


class ProviderError(UserError):
    """A data provider could not be reached or gave an unusable reply. Trying later may help."""


class DamagedFileError(UserError):
    """A file of the data directory cannot be read."""

    def __init__(self, path: Path | str, fault: str = "damaged") -> None:
        super().__init__(path, fault)

    def __str__(self) -> str:
        return damaged_file_message(*self.args)


def damaged_file_message(path: Path | str, fault: str) -> str:
    """What to do about a file that may be the only copy of its rows."""
    return (
        f"{path} is {fault}. Restore it from a backup. Or, to go on without it, delete it and run "
        "`solar-pipeline ingest --rebuild`"
    )


class TablesFailedError(UserError):
    """A job ran to its end, but some tables stay as they were. `status` has them too."""
