"""Posting a message to the operator's webhook, in the form that its service takes."""

import html
import logging
import os
from urllib.parse import urlsplit

from solar_pipeline.config.project import Project

logger = logging.getLogger(__name__)
_TIMEOUT_S = 10
_DISCORD_CHARACTERS, _CHARACTERS = 2000, 3900


def webhook_url(project: Project) -> str | None:
    """The environment's, or else the project file's."""
    return os.environ.get("SOLAR_PIPELINE_WEBHOOK_URL") or project.operations.webhook_url


def notify(project: Project, message: str) -> bool:
    """Post to the project's webhook, if it has one. Returns whether the message arrived."""
    if not (url := webhook_url(project)):
        return False
    import requests

    try:
        body = payload(url, project.name, message)
        requests.post(url, json=body, timeout=_TIMEOUT_S).raise_for_status()
    except (requests.RequestException, ValueError) as error:
        # The address often is the secret, and the error's text would repeat it.
        logger.warning("The webhook could not be reached (%s)", type(error).__name__)
        return False
    return True


def payload(url: str, project_name: str, message: str) -> dict[str, str]:
    """Discord wants `content`, Google Chat no other key than `text`, and Slack no `<` or `&`."""
    text, parts = f"solar-pipeline, {project_name}: {message}", urlsplit(url)
    host = f".{parts.hostname}"
    if host.endswith((".discord.com", ".discordapp.com")):
        key = "text" if parts.path.endswith("/slack") else "content"
        return {key: _shortened(text, _DISCORD_CHARACTERS)}
    if host.endswith(".slack.com"):
        return {"text": html.escape(_shortened(text, _CHARACTERS), quote=False)}
    if host == ".chat.googleapis.com":
        return {"text": _shortened(text, _CHARACTERS)}
    return {"project": project_name, "text": _shortened(text, _CHARACTERS)}


def _shortened(text: str, limit: int) -> str:
    return text if len(text) <= limit else f"{text[: limit - 1]}…"
