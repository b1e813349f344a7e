"""Telling the operator that something failed."""

import logging
import os

import requests

from solar_pipeline.config.project import Project

logger = logging.getLogger(__name__)


def notify(project: Project, message: str) -> None:
    """Post to the project's webhook, if it has one. A failed post never fails the run."""
    url = os.environ.get("SOLAR_PIPELINE_WEBHOOK_URL") or project.operations.webhook_url
    if not url:
        return
    body = {"project": project.name, "text": f"solar-pipeline, {project.name}: {message}"}
    try:
        requests.post(url, json=body, timeout=10).raise_for_status()
    except requests.RequestException as error:
        # The address often is the secret, and the error's text would repeat it.
        logger.warning("The webhook could not be reached (%s)", type(error).__name__)
