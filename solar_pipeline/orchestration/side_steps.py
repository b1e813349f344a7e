"""Steps that the forecasts do not rest on, and whose failure must not withhold them."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

import dagster as dg

from solar_pipeline.config.project import Project
from solar_pipeline.lake.locks import give_way
from solar_pipeline.monitoring.journal import note

logger = logging.getLogger(__name__)


@contextmanager
def side_step(project: Project, context: dg.AssetExecutionContext, name: str) -> Iterator[None]:
    """In the scheduled jobs an error goes to `status`, and the run goes on. Others raise it."""
    give_way(project)
    try:
        yield
    except (OSError, MemoryError):
        raise
    except Exception as error:
        if context.job_name not in ("forecast", "nightly"):
            raise
        logger.warning("The %s could not be brought up to date: %r", name, error)
        note(project, name, {"error": f"The {name} could not be brought up to date: {error!r}"})
    else:
        note(project, name, {})
