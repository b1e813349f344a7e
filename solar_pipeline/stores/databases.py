"""Connecting to a database whose SQLAlchemy URL is in the environment."""

import math
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import sqlalchemy as sa

from solar_pipeline.errors import ProviderError, UserError
from solar_pipeline.extras import import_extra

_DRIVERS_OF_THE_EXTRA = {
    "postgresql": "psycopg",
    "postgresql+psycopg": "psycopg",
    "duckdb": "duckdb_engine",
}
# Two threads that import drivers at once could each get a module that is only half loaded.
_importing = threading.Lock()


@contextmanager
def connected(variable: str, statement_s: float) -> Iterator[sa.Connection]:
    """A connection within a transaction, which is rolled back unless the block commits it."""
    try:
        with _importing:
            engine = _engine(variable)
        with engine.connect() as connection:
            if connection.dialect.name == "postgresql":
                # Else a query that the run gave up on would go on, and the next one beside it.
                limit = str(math.ceil(1000 * statement_s))
                connection.execute(sa.select(sa.func.set_config("statement_timeout", limit, True)))
            yield connection
    except sa.exc.DBAPIError as error:
        is_outage = isinstance(error, sa.exc.OperationalError) or error.connection_invalidated
        raise (ProviderError if is_outage else UserError)(str(error.orig)) from None


def _engine(variable: str) -> sa.Engine:
    if not (written := os.environ.get(variable, "").strip()):
        raise UserError(
            f"the environment variable {variable} is not set. Set it to the database's URL, "
            "such as postgresql://USER:PASSWORD@HOST/DATABASE"
        )
    try:
        url = sa.make_url(written)
    except (sa.exc.ArgumentError, ValueError):
        url = None
    # With a bare @, a part of the password would be taken for the host, and be shown as that.
    if url is None or "@" in (url.host or "") or (url.host and "@" in (url.database or "")):
        raise UserError(
            f"{variable} does not hold a URL like postgresql://USER:PASSWORD@HOST/DATABASE. "
            "In a password, write @ as %40"
        )
    if url.drivername == "postgres":  # as hosting services write it
        url = url.set(drivername="postgresql")
    if driver := _DRIVERS_OF_THE_EXTRA.get(url.drivername):
        import_extra(driver, "sql")
    try:
        return sa.create_engine(url, poolclass=sa.NullPool, hide_parameters=True)
    except (ImportError, sa.exc.NoSuchModuleError) as error:
        raise UserError(
            f"the driver for {url.drivername}:// is not installed ({error}). The `sql` extra has "
            "those for postgresql:// and duckdb://; install any other with pip"
        ) from None
