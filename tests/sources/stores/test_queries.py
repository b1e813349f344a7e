import pandas as pd
import pytest

from solar_pipeline import clock
from solar_pipeline.config.project import Project
from solar_pipeline.errors import ProviderError
from solar_pipeline.lake.partitions import read_partitions
from solar_pipeline.service.checking import check_project
from solar_pipeline.sources.stores import queries
from solar_pipeline.sources.stores.polling import poll_stores
from tests.servers import HOST, execute, hanging_port
from tests.sources.user_files import SITE, utc
from tests.stages import ingest

HOUR, DAY = pd.Timedelta(hours=1), pd.Timedelta(days=1)
SOURCE = {
    "kind": "sql",
    "role": "generation",
    "url_env": "SCADA_URL",
    "query": "select * from telemetry where ts >= :since",
    "time_column": "ts",
    "site_column": "plant",
    "delay": "1h",
    "columns": {"power_mw": "mw"},
}


class Scada:
    """A table of hourly rows, a project that reads it, and their clock."""

    def __init__(self, folder, url, monkeypatch):
        self.folder, self.url, self.now = folder, url, utc("2025-06-10 13:00")
        monkeypatch.setenv("SCADA_URL", url)
        monkeypatch.setattr(clock, "now", lambda: self.now)
        self.run(
            "create table telemetry (plant text, ts timestamp, mw numeric(9, 3), changed date)"
        )
        self.configure()

    def configure(self, operations=(), **keys):
        sites = [SITE, SITE | {"id": "O'Hara"}]
        self.project = Project.model_validate(
            {"name": "test", "file": self.folder / "solar.toml", "data_dir": self.folder / "data"}
            | {"sites": sites, "sources": [SOURCE | keys], "operations": dict(operations)}
        )

    def run(self, *statements):
        execute(self.url, *statements)

    def add(self, first, last, mw=1.5, plant="a"):
        times = pd.date_range(first, last, freq="h")
        values = mw(times) if callable(mw) else [mw] * len(times)
        rows = (f"('{plant}', '{t}', {v}, '{t:%F}')" for t, v in zip(times, values, strict=True))
        self.run(f"insert into telemetry values {', '.join(rows)}")

    def ingest(self, is_urgent=False):
        return ingest(self.project, unanswered=poll_stores(self.project, is_urgent))

    def rows(self, role="generation"):
        assert self.ingest().errors == []
        return read_partitions(self.project, f"raw_{role}").set_index("valid_at")

    def standing(self):
        rows = self.rows()
        return rows[rows["replaced_at"].isna()]["power_mw"]


@pytest.fixture
def scada(tmp_path, monkeypatch):
    return Scada(tmp_path, f"sqlite:///{tmp_path}/scada.db", monkeypatch)


@pytest.fixture(params=["sqlite", "duckdb", "postgres"])
def any_scada(request, tmp_path, monkeypatch):
    is_server = request.param == "postgres"
    url = f"{request.param}:///{tmp_path}/scada.db"
    return Scada(
        tmp_path, request.getfixturevalue("postgres").url if is_server else url, monkeypatch
    )


def test_history_uses_delay_and_a_revision_counts_from_when_it_was_seen(any_scada):
    scada = any_scada
    scada.add("2025-04-20", "2025-06-10 11:00")
    scada.add("2025-06-10 09:00", "2025-06-10 11:00", "null", "O''Hara")
    rows = scada.rows()
    assert (rows["available_at"] == rows.index + 2 * HOUR).all()
    assert rows.groupby("site_id")["power_mw"].count().to_dict() == {"O'Hara": 0, "a": 1236}

    def files():
        paths = scada.project.data_dir.glob("[lr]a*/**/*.parquet")
        return {path: path.stat().st_mtime_ns for path in paths}

    before, scada.now = files(), scada.now + HOUR
    assert scada.ingest().parsed == [] and files() == before

    scada.run("update telemetry set mw = 2.25 where ts = '2025-06-05 10:00:00'")
    scada.add("2025-06-10 12:00", "2025-06-10 12:00")
    scada.now += HOUR
    assert scada.ingest().parsed == ["2025-06.parquet"]
    rows = scada.rows()
    revised = rows.loc[utc("2025-06-05 10:00")]
    assert list(revised["power_mw"]) == [1.5, 2.25]
    assert revised["replaced_at"].iloc[0] == revised["first_seen_at"].iloc[1] == scada.now
    assert rows.loc[utc("2025-06-10 12:00"), "available_at"] == scada.now


def test_colons_and_percent_signs_in_a_query_stay_text(any_scada):
    cast = "" if any_scada.url.startswith("sqlite") else "::timestamp"
    query = f"""select ts{cast} as "Time: UTC", plant, mw, ' :since 10:30' as text -- it's :a
        from telemetry /* :since */ where plant like 'a%' and ts>=:since{cast} order by ts desc;"""
    any_scada.configure(query=query, time_column="time: utc")
    any_scada.add("2025-06-01", "2025-06-01 05:00")
    assert len(any_scada.rows()) == 6


@pytest.mark.parametrize(("column", "hour"), [("ts", 10), ("ts at time zone 'UTC'", 12)])
def test_only_a_naive_column_is_on_the_source_s_clock(
    tmp_path, postgres, monkeypatch, column, hour
):
    scada = Scada(tmp_path, postgres.url, monkeypatch)
    scada.configure(query=f"select {column} ts, plant, mw from telemetry", timezone="Europe/Berlin")
    scada.add("2025-06-01 12:00", "2025-06-01 14:00")
    assert scada.rows().index[0] == utc("2025-06-01") + hour * HOUR


def test_a_poll_reads_the_last_days_and_once_a_day_two_months(scada, monkeypatch):
    scada.add("2025-01-01", "2025-06-10 11:00")
    scada.add("2026-06-10", "2026-06-10")  # a slip, which must hide no later row
    scada.ingest()
    fetch, counts = queries._fetch, []
    monkeypatch.setattr(
        queries, "_fetch", lambda *own: counts.append(len(rows := fetch(*own))) or rows
    )
    scada.run("update telemetry set mw = 3 where ts = '2025-05-01 10:00:00'")
    assert scada.ingest().parsed == []
    scada.now += DAY
    assert scada.ingest(is_urgent=True).parsed == []
    assert scada.standing()[utc("2025-05-01 10:00")] == 3
    scada.ingest()
    assert [count // 24 for count in counts] == [8, 3, 63, 8]


def test_a_deleted_row_goes_but_not_those_that_the_table_ages_out(scada):
    scada.add("2025-06-01", "2025-06-10 11:00")
    count = len(scada.standing())
    scada.run("delete from telemetry where ts < '2025-06-09' or ts = '2025-06-09 10:00:00'")
    assert len(scada.standing()) == count - 1
    scada.run("delete from telemetry")
    assert len(scada.standing()) == count - 1


def test_a_query_by_the_time_of_change_revises_single_old_rows(scada):
    scada.configure(query="select * from telemetry where changed >= :since")
    scada.add("2025-02-01", "2025-06-10 11:00")
    count = len(scada.standing())
    scada.run(
        "update telemetry set mw = 3, changed = '2025-06-10' "
        "where ts in ('2025-02-03 10:00:00', '2025-02-03 15:00:00')"
    )
    standing = scada.standing()
    assert (len(standing), (standing == 3).sum()) == (count, 2)


def test_a_running_total_loses_nothing_at_the_turn_of_a_month(scada):
    scada.configure(label="end", accumulated=["power_mw"], units={"power_mw": "MWh"})
    scada.add("2025-05-30", "2025-06-02", lambda times: range(100, 100 + 2 * len(times), 2))
    assert list(scada.standing().dropna()) == [2] * 72


def test_a_clock_that_was_reset_adds_no_month(scada):
    scada.add("2025-05-30", "2025-06-02")
    scada.add("2000-01-01", "2000-01-01 01:00")
    assert scada.rows().index.min() == utc("2025-05-30")


def test_wide_forecasts_keep_their_runs_and_an_edited_query_its_history(scada):
    scada.add("2025-05-31 20:00", "2025-06-01 05:00")
    query = "select ts, '2025-05-31 18:00' as run, mw * 100 as ghi_a from telemetry"
    keys = {"role": "weather_forecast", "issue_column": "run", "site_column": None}
    keys["columns"] = {"ghi_wm2": "ghi_{site}"}
    scada.configure(query=query, **keys)
    assert set(scada.rows("weather_forecast")["available_at"]) == {utc("2025-05-31 19:00")}
    scada.configure(query=f"{query} where ts >= '2025-06-01'", **keys)
    assert list(scada.rows("weather_forecast")["ghi_wm2"]) == [150] * 10


def test_several_sources_read_one_database_side_by_side(any_scada):
    any_scada.add("2025-06-01", "2025-06-01 05:00")
    [power] = any_scada.project.sources
    any_scada.configure(role="price", columns={"day_ahead_price": "mw"})
    sources = (power, *any_scada.project.sources)
    any_scada.project = any_scada.project.model_copy(update={"sources": sources})
    assert list(any_scada.rows("price")["day_ahead_price"]) == [1.5] * 6
    assert len(any_scada.rows()) == 6


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "has no rows for this project's sites"),
        ({"query": "select * from nowhere"}, "no such table: nowhere"),
        ({"query": "select ts, ts from telemetry"}, "gives 'ts' twice"),
        ({"time_column": "time"}, "there is no column 'time'"),
        ({"url_env": "NOT_SET"}, "NOT_SET is not set"),
    ],
)
def test_check_names_the_cause_and_stores_nothing(scada, keys, message):
    scada.configure(**keys)
    [error] = check_project(scada.project).errors
    assert message in error and not scada.project.data_dir.exists()


def test_a_database_that_hangs_is_an_outage_and_the_rows_stay(scada, monkeypatch):
    scada.configure(operations={"store_wait": "0.5s"})
    scada.add("2025-06-01", "2025-06-01 05:00")
    scada.ingest()
    with hanging_port() as port:
        monkeypatch.setenv("SCADA_URL", f"postgresql://user@{HOST}:{port}/db")
        result = scada.ingest(is_urgent=True)
    assert isinstance(*result.errors, ProviderError) and not result.changed
