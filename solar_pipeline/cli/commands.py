"""One function per command, named for it."""

import socket
from argparse import Namespace
from dataclasses import fields
from pathlib import Path

import tomlkit

from solar_pipeline.api import Pipeline, open_project
from solar_pipeline.cli import printing
from solar_pipeline.config.base import BLANK
from solar_pipeline.config.project import Project
from solar_pipeline.errors import UserError
from solar_pipeline.lake.data_dir import exclusive, upgrade
from solar_pipeline.service.registry_tables import version_rows
from solar_pipeline.tasks.configured import configured_tasks, load_task, required_tasks
from solar_pipeline.templates import write_project, write_template


def init(arguments: Namespace) -> None:
    from solar_pipeline.drafting.project import Wishes, draft_project

    wishes = Wishes(**{field.name: getattr(arguments, field.name) for field in fields(Wishes)})
    file, remarks = arguments.folder / "solar.toml", list[str]()
    if wishes == Wishes():
        write_template(arguments.template or "demo", arguments.folder)
    elif arguments.template:
        raise UserError("A template has its own sites and sources; leave out the other flags")
    else:
        text, remarks = draft_project(arguments.folder, wishes)
        write_project(arguments.folder, text)
    has_blanks = f'= "{BLANK}"' in file.read_text(encoding="utf-8")
    if wishes.file and not has_blanks:
        _show_what_is_read(file)
    for remark in remarks:
        print(remark)
    todo = f'Replace each "{BLANK}"' if has_blanks else "Read it"
    following = "run" if wishes.weather and not wishes.file else "check"
    print(f"Wrote {file}. {todo}, then: solar-pipeline {following} --project {file}")


def _show_what_is_read(file: Path) -> None:
    from solar_pipeline.cli.overview_text import print_overviews
    from solar_pipeline.service.checking import check_project

    try:
        found = check_project(open_project(file).project)
    except UserError as error:
        print(f"warning: {error}")
        return
    print_overviews(found.overviews)
    for message in dict.fromkeys(found.errors):
        print(f"warning: {message}")


def check(arguments: Namespace) -> None:
    from solar_pipeline.cli.overview_text import print_overviews
    from solar_pipeline.service.checking import check_project

    found = check_project(_project(arguments))
    if len(found.coverage):
        printing.table(found.coverage)
    print_overviews(found.overviews)
    for warning in dict.fromkeys(found.warnings):
        print(f"warning: {warning}")
    if found.errors:
        raise UserError("\n".join(dict.fromkeys(found.errors)))
    print("The project is ready to run.")


def ingest(arguments: Namespace) -> None:
    pipeline = _open(arguments)
    pipeline.ingest(arguments.rebuild)
    printing.ingested(pipeline)
    printing.where(pipeline, with_report=False)


def forget(arguments: Namespace) -> None:
    pipeline = _open(arguments)
    pipeline.forget(*arguments.files, earlier=arguments.earlier)
    printing.ingested(pipeline)


def backtest(arguments: Namespace) -> None:
    pipeline = _open(arguments)
    pipeline.backtest()
    printing.scores(pipeline)
    printing.where(pipeline, with_report=False)


def forecast(arguments: Namespace) -> None:
    pipeline = _open(arguments)
    printing.forecast(pipeline, pipeline.forecast(arguments.issue_time))
    printing.where(pipeline)


def run(arguments: Namespace) -> None:
    pipeline = _open(arguments)
    pipeline.run()
    if configured_tasks(pipeline.project):
        printing.scores(pipeline)
        printing.days_ahead(pipeline)
    else:
        printing.ingested(pipeline)
    printing.where(pipeline)


def report(arguments: Namespace) -> None:
    print(_open(arguments).report())


def ui(arguments: Namespace) -> None:
    from solar_pipeline.lake.owner import check_owner
    from solar_pipeline.orchestration.instance import serve
    from solar_pipeline.sources.ingestion import survey

    project = _project(arguments)
    configured_tasks(project)  # a wrong model name is plainer here than in the UI
    try:
        socket.create_server(("127.0.0.1", arguments.port)).close()
    except (OSError, OverflowError):
        raise UserError(f"Port {arguments.port} is not free; pass another to --port") from None
    check_owner(project)
    upgrade(project)
    survey(project)  # the months and folds on offer follow the data
    print(f"Starting the UI at http://127.0.0.1:{arguments.port}; Ctrl-C stops it.", flush=True)
    serve(project, arguments.port)


def serve(arguments: Namespace) -> None:
    from solar_pipeline.server import app

    project = _upgraded(arguments)
    configured_tasks(project)
    listener, token = app.listen(arguments.host, arguments.port)
    host = f"[{arguments.host}]" if ":" in arguments.host else arguments.host
    address = f"http://{host}:{listener.getsockname()[1]}"
    print(f"Serving at {address}; {address}/docs lists the paths. Ctrl-C stops it.", flush=True)
    app.serve(app.create_app(project, token), listener)


def sql(arguments: Namespace) -> None:
    from solar_pipeline.warehouse.export import csv_text

    rows = _open(arguments).query(arguments.query)
    if arguments.format == "csv":
        print(csv_text(rows), end="")
    elif arguments.format == "json":
        print(rows.to_json(orient="records", date_format="iso"))
    else:
        printing.table(rows, ".10g")


def export(arguments: Namespace) -> None:
    from solar_pipeline.cli.export import export_rows

    count = export_rows(_project(arguments), arguments)
    print(f"Wrote {count} rows to {arguments.file}")


def explain(arguments: Namespace) -> None:
    from solar_pipeline.cli.explanation_text import print_explanation
    from solar_pipeline.warehouse import explanation

    choice = {key: getattr(arguments, key) for key in ("day", "issue_time", "revision", "task")}
    found = explanation.explain(_upgraded(arguments), arguments.site, **choice)
    if arguments.format == "json":
        print(found.model_dump_json(indent=1))
    else:
        print_explanation(found)


def models(arguments: Namespace) -> None:
    project = _upgraded(arguments)
    if arguments.rollback is not None or arguments.release:
        _change_champion(project, arguments)
    printing.versions(version_rows(project, arguments.task or "*"))


def _change_champion(project: Project, arguments: Namespace) -> None:
    from solar_pipeline.lake.owner import check_owner
    from solar_pipeline.orchestration.launch import launch
    from solar_pipeline.service.promotion import release, roll_back

    tasks = [load_task(project, arguments.task)] if arguments.task else required_tasks(project)
    check_owner(project)
    with exclusive(project):
        if not arguments.release:
            version = roll_back(tasks[0], arguments.rollback or None).version
            print(f"{version} is the champion again, until `models --release`.")
        elif released := [task.name for task in tasks if release(task)]:
            print(f"Released {', '.join(released)}: the next training may replace the champion.")
        else:
            print("No rollback holds.")
            return
    launch(project, "publish", "models")


def status(arguments: Namespace) -> int:
    from solar_pipeline.cli.status_text import print_status
    from solar_pipeline.monitoring.status import read_status

    found = read_status(_upgraded(arguments))
    if arguments.format == "json":
        print(found.model_dump_json(indent=1))
    else:
        print_status(found)
    return 0 if found.is_healthy else 1


def plants(arguments: Namespace) -> None:
    from solar_pipeline.sources.providers.ons_plants import add_plants, list_plants

    file = getattr(arguments, "project", Path("solar.toml"))
    is_wanted = arguments.add or hasattr(arguments, "project") or file.exists()
    listed = list_plants(_project(arguments) if is_wanted else None, path=arguments.file)
    if arguments.add:
        add_plants(file, listed, arguments.add)
        print(f"Added {', '.join(arguments.add)} to {file}")
    else:
        printing.table(listed, ".7g")


def study(arguments: Namespace) -> None:
    from solar_pipeline.orchestration.launch import launch

    pipeline = _open(arguments)
    launch(pipeline.project, "prepare", "study")
    result = launch(pipeline.project, "study", name=arguments.name, budget=arguments.budget)
    launch(pipeline.project, "publish", "study")
    for name, rows in result.tables.items():
        print(f"\n{name}")
        printing.table(rows, limit=printing.LONG_TABLE)
    print("", *result.notes, sep="\n")
    printing.where(pipeline)


def tune(arguments: Namespace) -> None:
    from solar_pipeline.orchestration.launch import launch

    project = _project(arguments)
    load_task(project, "day_ahead")
    launch(project, "prepare", "tune")
    result = launch(project, "tune", model=arguments.model, trials=arguments.trials)
    printing.table(result.trials, limit=printing.LONG_TABLE)
    print(f"\nTo use the best options, add this to {project.file.name}:\n")
    print(tomlkit.dumps({"day_ahead": {"options": {arguments.model: result.best_options}}}))


def _open(arguments: Namespace) -> Pipeline:
    file = getattr(arguments, "project", "solar.toml")
    return open_project(file, getattr(arguments, "data_dir", None))


def _project(arguments: Namespace) -> Project:
    return _open(arguments).project


def _upgraded(arguments: Namespace) -> Project:
    """For a command that reads the lake or the registry, and takes no lock."""
    project = _project(arguments)
    upgrade(project)
    return project
