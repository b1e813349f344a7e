"""Posting a message to the operator's webhook, in the form that its service takes."""

import html
import logging
import os
from typing import Any
from urllib.parse import urljoin, urlsplit

from solar_pipeline.config.project import Project

logger = logging.getLogger(__name__)
_TIMEOUT_S = 10
_MOST_REDIRECTS = 5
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
        status = _post(url, payload(url, project.name, message))
    except (requests.RequestException, ValueError) as error:
        # The address often is the secret, and the error's text would repeat it.
        logger.warning("The webhook could not be reached (%s)", type(error).__name__)
        return False
    if status >= 300:
        advice = ". It redirects elsewhere; give the final address" if status < 400 else ""
        logger.warning("The webhook could not be reached (HTTP %d)%s", status, advice)
    return status < 300


def _post(url: str, body: dict[str, Any]) -> int:
    """The reply's status. Other redirects than 307 and 308 would go on without the message."""
    import requests

    for _ in range(_MOST_REDIRECTS):
        reply = requests.post(url, json=body, timeout=_TIMEOUT_S, allow_redirects=False)
        if reply.status_code not in (307, 308) or not reply.is_redirect:
            break
        url = urljoin(url, reply.headers["Location"])
    return reply.status_code


def payload(url: str, project_name: str, message: str) -> dict[str, Any]:
    """Discord wants `content`, Google Chat only `text`, Slack no `<` or `&`, and Teams a card."""
    text, parts = f"solar-pipeline, {project_name}: {message}", urlsplit(url)
    host = f".{parts.hostname}"
    if host.endswith((".discord.com", ".discordapp.com")):
        key = "text" if parts.path.endswith("/slack") else "content"
        return {key: _shortened(text, _DISCORD_CHARACTERS)}
    if host.endswith(".slack.com"):
        return {"text": html.escape(_shortened(text, _CHARACTERS), quote=False)}
    if host == ".chat.googleapis.com":
        return {"text": _shortened(text, _CHARACTERS)}
    text = _shortened(text, _CHARACTERS)
    if host.endswith(".webhook.office.com"):
        return _teams_card(text)
    # These hosts also serve flows of a user's own, which read the plain keys.
    is_workflow = host.endswith((".logic.azure.com", ".api.powerplatform.com"))
    return {"project": project_name, "text": text} | (_teams_card(text) if is_workflow else {})


def _teams_card(text: str) -> dict[str, Any]:
    """A `TextRun` is shown as it is, where a `TextBlock` would be read as Markdown."""
    block = {"type": "RichTextBlock", "inlines": [{"type": "TextRun", "text": text}]}
    card = {"type": "AdaptiveCard", "version": "1.2", "body": [block]}
    attachment = {"contentType": "application/vnd.microsoft.card.adaptive", "content": card}
    return {"type": "message", "attachments": [attachment]}


def _shortened(text: str, limit: int) -> str:
    return text if len(text) <= limit else f"{text[: limit - 1]}…"
