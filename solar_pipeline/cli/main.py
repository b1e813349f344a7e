"""The entry point: parse, run the command, and turn a user's error into one plain message."""

import logging
import os
import sys
import traceback
import warnings
from collections.abc import Sequence

from solar_pipeline.cli.arguments import build_parser
from solar_pipeline.errors import UserError
from solar_pipeline.memory import tune_memory

# SQLite, which holds Dagster's runs, has the last two words for it.
_DISK_FULL = ("No space left on device", "Disk quota exceeded", "disk is full", "disk I/O error")


class _EachWarningOnce(logging.Filter):
    """Several steps of a command can meet the same lack, as training and then issuing do."""

    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def filter(self, record: logging.LogRecord) -> bool:
        if record.levelno != logging.WARNING:
            return True
        message = record.getMessage()
        is_new = message not in self._said
        self._said.add(message)
        return is_new


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    arguments = build_parser().parse_args(argv)
    logger, handler = logging.getLogger("solar_pipeline"), logging.StreamHandler()
    handler.setLevel(logging.INFO)
    if arguments.command != "serve":  # it runs for months, and a fault may come back
        handler.addFilter(_EachWarningOnce())
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            tune_memory()
            from solar_pipeline.cli import commands

            return int(getattr(commands, arguments.command)(arguments) or 0)
    except KeyboardInterrupt:
        print("Stopped. Nothing is lost; run the command again to go on.", file=sys.stderr)
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except Exception as error:
        if (message := _plain_message(error)) is None:
            raise
        print(f"error: {message}", file=sys.stderr)
        return 1
    finally:
        logger.removeHandler(handler)
        if workers := sys.modules.get("solar_pipeline.workers"):
            workers.release_workers()


def _plain_message(error: Exception) -> str | None:
    """What to tell the user, or None for a fault of ours, which keeps its traceback."""
    chain = "".join(traceback.format_exception(error))
    if any(text in chain for text in _DISK_FULL):
        return "The disk is full or failing. Nothing stored was lost; free some space and run again"
    if isinstance(error, UserError):
        return str(error)
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}. Check the path and its permissions"
    return None
