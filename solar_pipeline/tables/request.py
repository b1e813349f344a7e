"""What a run asks of the tables that record something: the sources, the models and the issues."""

from dataclasses import dataclass, field
from typing import Literal

from solar_pipeline.service.issue_times import LATEST, Issue, resolve_issues
from solar_pipeline.tasks.task import Task


@dataclass
class Request:
    """The defaults are those of materializing an asset."""

    issue_time: str = LATEST  # or now, due, missed, or a time in ISO 8601
    tasks: list[str] | None = None  # those to issue; None for all
    # As of the last time that the data supports, as of tonight, or only for an issue without one.
    training: Literal["latest", "nightly", "if_missing"] = "latest"
    recent_only: bool = False  # whether providers are spared the months they have answered for
    is_urgent: bool = False  # whether a provider gets only `provider_wait`
    is_before_issue: bool = False  # likewise, but for the weather forecasts
    needs_backtest: bool = False  # whether too short a history for one is an error
    _issues: dict[str, list[Issue]] = field(default_factory=dict, init=False)

    def issues_of(self, task: Task) -> list[Issue]:
        """The issues to make. They are settled once, so that training and issuing agree."""
        if task.name not in self._issues:
            is_wanted = not self.tasks or task.name in self.tasks
            self._issues[task.name] = resolve_issues(task, self.issue_time) if is_wanted else []
        return self._issues[task.name]
