"""Commands and flags. Nothing slow is imported here, so `--help` answers at once."""

import argparse
from importlib.metadata import version
from pathlib import Path

from solar_pipeline.studies import STUDY_NAMES
from solar_pipeline.templates import TEMPLATE_NAMES

_TASKS = ("day_ahead", "intraday", "nowcast")


def build_parser() -> argparse.ArgumentParser:
    """The parser. `--project` and `--data-dir` may come before or after the command."""
    common = argparse.ArgumentParser(add_help=False, argument_default=argparse.SUPPRESS)
    common.add_argument("--project", type=Path, metavar="FILE", help="default: ./solar.toml")
    common.add_argument("--data-dir", type=Path, metavar="DIR", help="default: data/ beside it")
    parser = argparse.ArgumentParser(
        "solar-pipeline",
        description="Solar forecasts, from raw files to a DuckDB warehouse and a report.",
        parents=[common],
    )
    parser.add_argument("--version", action="version", version=version("solar-pipeline"))
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, text: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=text, description=text, parents=[common])

    init = command("init", "write a commented project, from a template, a place or your file")
    init.add_argument("folder", type=Path, metavar="DIR", nargs="?", default=Path())
    origin = init.add_mutually_exclusive_group()
    origin.add_argument("--template", choices=TEMPLATE_NAMES, help="default: demo")
    origin.add_argument("--from", dest="file", type=Path, help="a table of your plant's output")
    init.add_argument("--latitude", type=float, metavar="N", help="the plant's degrees north")
    init.add_argument("--longitude", type=float, metavar="E", help="its degrees east")
    init.add_argument("--capacity-mw", type=float, metavar="MW", help="its AC capacity")
    init.add_argument("--timezone", metavar="ZONE", help="default: that of its coordinates")
    init.add_argument(
        "--names", type=_names, default=(), metavar="A,B", help="a headerless file's columns"
    )
    init.add_argument(
        "--weather", choices=("open-meteo",), help="add its forecasts; it is sent the coordinates"
    )
    init.add_argument("--weather-url", metavar="URL", help="your own Open-Meteo server")

    command("check", "validate the project, its data and its stores; it asks no provider")
    command("ingest", "bring the sources into clean, published tables").add_argument(
        "--rebuild", action="store_true", help="derive all tables again, the weekly analyses too"
    )
    forget = command("forget", "drop a wrong file's rows from the lake")
    forget.add_argument("files", type=Path, metavar="FILE", nargs="+", help="paths or URLs")
    forget.add_argument(
        "--earlier", action="store_true", help="keep its present content, and drop those before"
    )
    command("backtest", "ingest what is new, backtest every task, publish")
    forecast = command("forecast", "ingest, then issue and publish every task's forecast")
    forecast.add_argument(
        "--issue-time", metavar="T", help="ISO 8601, local unless it has an offset; default: now"
    )
    command("run", "backtest, retrain, forecast the latest day that the data allows, and report")
    command("report", "write the HTML report")
    command("ui", "start the Dagster UI and its daemon, on loopback").add_argument(
        "--port", type=int, default=3000
    )
    serve = command("serve", "serve forecasts, scores, health and the report over read-only HTTP")
    serve.add_argument("--host", default="127.0.0.1", help="any but loopback needs a token")
    serve.add_argument("--port", type=int, default=8000)
    sql = command("sql", "run a read-only query on the warehouse")
    sql.add_argument("query", metavar="QUERY", help="DuckDB's SQL; times are in UTC")
    sql.add_argument("--format", choices=("table", "csv", "json"), default="table")

    export = command("export", "write a forecast, its bids or scenarios to .csv or .parquet")
    export.add_argument("file", type=Path, metavar="FILE", help="its ending chooses the format")
    export.add_argument("--task", choices=_TASKS, help="default: the project's first")
    export.add_argument("--local-time", action="store_true", help="each site's time, not UTC")
    which, what = export.add_mutually_exclusive_group(), export.add_mutually_exclusive_group()
    which.add_argument("--all", action="store_true", help="every issue, not just the newest")
    which.add_argument(
        "--issue-time", metavar="T", help="ISO 8601, local unless it has an offset; default: newest"
    )
    what.add_argument("--bids", action="store_true", help="the bids, in the market's step")
    what.add_argument("--scenarios", type=int, metavar="N", help="N paths over hours and plants")
    export.add_argument("--seed", type=int, help="of the scenarios; default: 0")

    explain = command("explain", "say why a day's forecast is what it is, and what it knew")
    explain.add_argument("site", metavar="SITE", help="a site, a group, or `all` for the fleet")
    explain.add_argument("--day", metavar="D", help="a local day; default: the issue's first")
    explain.add_argument(
        "--issue-time", metavar="T", help="the last issue up to then; default: the day's newest"
    )
    explain.add_argument("--revision", type=int, metavar="N", help="default: the published one")
    explain.add_argument("--task", choices=_TASKS, help="default: the site's first")
    _add_formats(explain)

    models = command("models", "list trained versions, or roll back to an earlier champion")
    models.add_argument("--task", choices=_TASKS, help="default: all; for --rollback, the first")
    change = models.add_mutually_exclusive_group()
    change.add_argument(
        "--rollback", nargs="?", const="", metavar="VERSION", help="default: the previous champion"
    )
    change.add_argument("--release", action="store_true", help="end a rollback, and train again")

    _add_formats(command("status", "show the service's health; exits with 1 if it needs a person"))

    plants = command("plants", "list ONS's solar plants, or add some to the project")
    plants.add_argument("--from", dest="file", type=Path, help="a capacity-factor file on disk")
    plants.add_argument("--add", nargs="+", metavar="ID", help="ONS ids to add as sites")

    study = command("study", "run or resume one of the papers' experiments")
    study.add_argument("name", choices=STUDY_NAMES)
    study.add_argument("--budget", choices=("quick", "paper"), default="quick")

    tune = command("tune", "search a day-ahead model's options on days before the test period")
    tune.add_argument("model", metavar="MODEL", help="a learner, such as lightgbm")
    tune.add_argument("--trials", type=int, default=20, help="in all, counting earlier runs'")
    return parser


def _add_formats(command: argparse.ArgumentParser) -> None:
    command.add_argument("--format", choices=("text", "json"), default="text")
    command.add_argument(
        "--json", dest="format", action="store_const", const="json", help="short for --format json"
    )


def _names(text: str) -> tuple[str, ...]:
    return tuple(name.strip() for name in text.split(","))
