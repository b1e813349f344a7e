"""What a reader warned of, to be kept with the file: it is read once, but checked often."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from logging.handlers import BufferingHandler
from threading import get_ident

_MOST_KEPT = 10


@contextmanager
def collected_remarks() -> Iterator[list[str]]:
    """A list that holds this thread's warnings about rows once the block has ended."""
    remarks: list[str] = []
    logger, handler, thread = logging.getLogger(__package__), BufferingHandler(10**9), get_ident()
    handler.addFilter(lambda record: record.thread == thread and record.levelno >= logging.WARNING)
    logger.addHandler(handler)
    try:
        yield remarks
    finally:
        logger.removeHandler(handler)
    remarks += list(dict.fromkeys(record.getMessage() for record in handler.buffer))[:_MOST_KEPT]
