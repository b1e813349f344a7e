import sys
import traceback
from urllib.parse import quote

import pytest

from solar_pipeline.config.project import load_project
from solar_pipeline.errors import UserError
from solar_pipeline.stores.calls import Call, call_all
from solar_pipeline.stores.databases import connected
from solar_pipeline.stores.objects import open_store
from tests.servers import HOST, PASSWORD, free_ports
from tests.sources.user_files import project_in

ENCODED = quote(PASSWORD, safe="")
PROJECT = """name = "test"
sites = [{ id = "a", latitude = 50, longitude = 10, timezone = "UTC" }]
[[sources]]
role = "generation"
time_column = "time"
columns = { power_mw = "mw" }
"""
FILE = 'kind = "file"\npath = "a.csv"\n'


def shown_of(error):
    assert error.__context__ is None or error.__suppress_context__
    return "".join(traceback.format_exception(error)) + str(error.__context__)


def failure_of(folder, work):
    project = project_in(folder, {})
    return shown_of(call_all(project, {"any": Call(project, work, is_urgent=False)})["any"])


def connect(call):
    with connected("DB_URL", 5):
        pass


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("DB_URL", f"postgresql://user:{ENCODED}@{HOST}/db"),
        ("DB_URL", f"postgresql://user@{HOST}/db?password={ENCODED}&sslmode=require"),
        ("DB_URL", f"mssql+pyodbc:///?odbc_connect={quote(f'UID=u;PWD={PASSWORD};X=y', safe='')}"),
        ("AWS_SECRET_ACCESS_KEY", PASSWORD),
    ],
)
def test_a_driver_s_error_shows_no_secret(tmp_path, monkeypatch, name, value):
    def work(call):
        raise RuntimeError(f"refused {value}, {PASSWORD!r} and {ENCODED}")

    monkeypatch.setenv(name, value)
    shown = failure_of(tmp_path, work)
    assert "refused" in shown and "s3cr" not in shown and "w0rd" not in shown


@pytest.mark.parametrize(
    ("url", "message"),
    [
        (f"postgres://user:{ENCODED}@{HOST}:PORT/db", "refused"),
        (f"postgresql://user:{PASSWORD}@{HOST}:PORT/db", "does not hold a URL"),
        (f"host={HOST} password={PASSWORD}", "does not hold a URL"),
        (f"unknown://user:{ENCODED}@{HOST}:PORT/db", "is not installed"),
    ],
)
def test_a_url_that_fails_is_not_shown(tmp_path, monkeypatch, url, message):
    monkeypatch.setenv("DB_URL", url.replace("PORT", str(*free_ports(1))))
    shown = failure_of(tmp_path, connect)
    assert message in shown and "s3cr" not in shown and "w0rd" not in shown


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setenv("DB_URL", f"duckdb:///{tmp_path}/any.db")
    monkeypatch.setitem(sys.modules, "duckdb_engine", None)
    monkeypatch.setitem(sys.modules, "s3fs", None)
    assert "`sql` extra" in failure_of(tmp_path, connect)
    assert "`s3` extra" in failure_of(tmp_path, lambda call: open_store("s3://bucket"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('kind = "file"\npath = "s3://key:hun/ter2@bucket/*.csv"', "holds credentials"),
        ('kind = "file"\npath = "https://localhost/a.csv?sig=hunter2"', "holds credentials"),
        (f'{FILE}[[outputs]]\nkind = "file"\npath = "s3://key:hunter2@b"', "holds credentials"),
        ('kind = "sql"\nquery = "q"\nurl_env = "postgresql://u:hunter2@h"', "must name an env"),
        ('kind = "sql"\nquery = "q"\nurl = "postgresql://u:hunter2@h"', "url_env: is missing"),
        (f'{FILE}[[outputs]]\nkind = "file"\npath = "s3:/bucket"', "two slashes"),
        (f'{FILE}[operations]\nissue_folder = "out"', "replaced by [[outputs]]"),
    ],
)
def test_the_project_file_is_refused_without_an_echo(tmp_path, text, message):
    (tmp_path / "solar.toml").write_text(PROJECT + text)
    with pytest.raises(UserError) as caught:
        load_project(tmp_path / "solar.toml")
    assert message in str(caught.value) and "ter2" not in shown_of(caught.value)
