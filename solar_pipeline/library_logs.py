"""Keeps libraries' chatter out of the terminal."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager


class _OnlyErrors(logging.Filter):
    def filter(self, record: logging.LogRecord) -> bool:
        return record.levelno >= logging.ERROR


_ONLY_ERRORS = _OnlyErrors()
# Filters rather than levels, because these libraries reset their levels when they are imported.
_CHATTY_LOGGERS = (
    "lightning.pytorch.utilities.rank_zero",
    "lightning.fabric.utilities.rank_zero",
    "lightning.fabric.utilities.seed",
    "lightning.pytorch.accelerators.cuda",
    "lightning_utilities.core.rank_zero",
    "matplotlib.font_manager",
)


@contextmanager
def silenced() -> Iterator[None]:
    """Hide Python warnings and library banners. Our own log messages still show."""
    for name in _CHATTY_LOGGERS:
        logging.getLogger(name).addFilter(_ONLY_ERRORS)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield
