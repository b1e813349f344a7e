"""Bringing every output up to date, side by side, so that one which is down holds up no other.

A delivery is noted in `status/outputs/` only once it has arrived. After a stop between the two it
is made again, which changes nothing in the store.
"""

import functools
from collections.abc import Callable, Iterable
from pathlib import Path

import pandas as pd
from pydantic import BaseModel

from solar_pipeline.config.outputs import FileOutput, Output
from solar_pipeline.config.project import Project
from solar_pipeline.config.stores import is_url
from solar_pipeline.errors import UserError
from solar_pipeline.lake.atomic import read_note, write_json
from solar_pipeline.outputs import issues
from solar_pipeline.outputs.issues import Delivered, Issue
from solar_pipeline.stores.calls import Call, OutOfTimeError, call_all
from solar_pipeline.warehouse.publishing import published_builds


class Record(BaseModel):
    """What an output has had."""

    tasks: dict[str, Delivered] = {}
    marts: dict[str, str] = {}  # the build of each


def record_path(project: Project, output: Output) -> Path:
    """Without it, the output starts afresh."""
    return project.data_dir / "status" / "outputs" / f"{output.id}.json"


def deliver_issues(project: Project, is_urgent: bool = False) -> dict[Output, UserError]:
    """Send each output the issues that it is owed, oldest first. Returns the errors."""
    owed = [output for output in project.outputs if _new_issues(project, _read(project, output))]
    return _call(project, owed, _send_issues, is_urgent)


def deliver_marts(
    project: Project, outputs: Iterable[Output], is_urgent: bool = False
) -> dict[Output, UserError]:
    """Send these the marts that were built since they last got them. Returns the errors."""
    owed = {output: marts for output in outputs if (marts := _new_marts(project, output))}
    errors = _call(project, owed, _send_marts, is_urgent)
    # A large warehouse takes longer than a forecast waits. The next ingestion sends the rest.
    return {
        output: error
        for output, error in errors.items()
        if not (is_urgent and isinstance(error, OutOfTimeError))
        or _new_marts(project, output) == owed[output]
    }


def is_behind(project: Project) -> bool:
    """Whether any output lacks an issue or a mart. No store is asked."""
    return any(
        _new_issues(project, _read(project, output)) or _new_marts(project, output)
        for output in project.outputs
    )


def _call(
    project: Project, outputs: Iterable[Output], work: Callable[..., None], is_urgent: bool
) -> dict[Output, UserError]:
    calls = {
        output.id: Call(project, functools.partial(work, project, output), is_urgent)
        for output in outputs
    }
    errors = call_all(project, calls)
    return {output: errors[output.id] for output in project.outputs if output.id in errors}


def _send_issues(project: Project, output: Output, call: Call) -> None:
    record = _read(project, output)
    _write(project, output, record, call)  # where it starts must not move while it is down
    send = _sender(project, output, call)
    while new := _new_issues(project, record):  # a forecast may pass meanwhile
        for issue, rows in issues.with_rows(project, new):
            call.progress()
            if is_owed := issues.is_owed(issue, rows, record.tasks[issue.task]):
                send(issue, rows)
            issues.note_issue(record.tasks[issue.task], issue, rows if is_owed else None)
            _write(project, output, record, call)


def _sender(project: Project, output: Output, call: Call) -> Callable[[Issue, pd.DataFrame], None]:
    if isinstance(output, FileOutput):
        from solar_pipeline.outputs.folders import Folder

        return Folder(project, output, call).put_issue
    from solar_pipeline.outputs.databases import insert_issue

    return functools.partial(insert_issue, project, output, call=call)


def _send_marts(project: Project, output: FileOutput, call: Call) -> None:
    from solar_pipeline.outputs.folders import Folder

    folder, record = Folder(project, output, call), _read(project, output)
    for name, build in _new_marts(project, output).items():
        folder.put_mart(name)
        record.marts[name] = build
        _write(project, output, record, call)


def _new_issues(project: Project, record: Record) -> list[Issue]:
    found = (
        issue
        for task in issues.tasks_of(project)
        if task in record.tasks
        for issue in issues.new_issues(project, task, record.tasks[task])
    )
    return sorted(found, key=lambda issue: issue.issued_at)


def _new_marts(project: Project, output: Output) -> dict[str, str]:
    if not (isinstance(output, FileOutput) and output.marts):
        return {}
    sent = _read(project, output).marts
    return {name: own for name, own in published_builds(project).items() if sent.get(name) != own}


def _read(project: Project, output: Output) -> Record:
    record = Record.model_validate(read_note(record_path(project, output), {}))
    # The folder that was `issue_folder` has had the issues up to the times in that key's record.
    is_on_disk = isinstance(output, FileOutput) and not is_url(output.path)
    had = read_note(project.data_dir / "status" / "issue_files.json", {}) if is_on_disk else {}
    for task in issues.tasks_of(project):
        if task not in record.tasks and (own := issues.first_record(project, task, had.get(task))):
            record.tasks[task] = own
    return record


def _write(project: Project, output: Output, record: Record, call: Call) -> None:
    if call.has_turn:
        write_json(record_path(project, output), record.model_dump())
