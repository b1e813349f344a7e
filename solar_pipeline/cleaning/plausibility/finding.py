"""What a plausibility check reports."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

Severity = Literal["error", "warning"]
# A check's verdict on one series, before it is told whose series that was.
Verdict = tuple[Severity, str]
# Gives a change that was tried on the data and works, if it finds one. Trying takes time.
Advice = Callable[[], str | None]


def no_advice() -> None:
    """For a source whose format is its provider's, and has no keys to change."""


@dataclass(frozen=True)
class Finding:
    """What was seen at a site, and the likely fix.

    An error is something no working plant or sensor can produce. A warning may have an innocent
    cause, such as curtailment or an unusual array.
    """

    site_id: str
    check: str
    severity: Severity
    message: str
