import io
import threading

import pandas as pd
import pytest
import sqlalchemy as sa

from solar_pipeline.config.market import MarketSettings
from solar_pipeline.config.project import Project
from solar_pipeline.errors import ProviderError
from solar_pipeline.lake.atomic import write_json
from solar_pipeline.lake.partitions import read_partitions, write_partition
from solar_pipeline.outputs import delivery
from solar_pipeline.outputs.delivery import deliver_issues, is_behind
from solar_pipeline.schema.tables import empty_table
from solar_pipeline.stores.reaching import unreachable_outputs
from tests.published import DAY, ISSUE, issue
from tests.servers import HOST, execute, hanging_port
from tests.sources.user_files import SITE, SOURCE

SITES = ["=O'Hara; --", "north"]
FOLDER = {"kind": "file", "path": "out"}
TABLE = {"kind": "sql", "url_env": "TRADING_URL", "table": "issues"}


def project_with(folder, *outputs, **operations):
    project = Project.model_validate(
        {"name": "test", "file": folder / "solar.toml", "data_dir": folder / "data"}
        | {"sites": [SITE | {"id": name} for name in SITES], "sources": [SOURCE]}
        | {"day_ahead": {}, "intraday": {}, "outputs": outputs, "operations": operations}
    )
    sites = pd.DataFrame({"site_id": SITES, "is_simulated": False, "hour_offset_s": 0})
    write_partition(project, "project_sites", pd.concat([empty_table("project_sites"), sites]))
    return project


def store(project, *days, made_on=None, task="day_ahead", site_ids=SITES, **columns):
    """Issues or revisions in the lake, made in time unless `made_on` says otherwise."""
    for day in days:
        at = ISSUE + day * DAY
        rows = issue(site_ids, at, created_at=at if made_on is None else ISSUE + made_on * DAY)
        rows = rows.rename(columns=lambda name: name.removesuffix("_mw"))
        stored = read_partitions(project, "forecasts", partition := f"{task}/{at:%Y-%m-%d}")
        revision = stored.loc[stored["issued_at"] == at, "revision"].nunique() + 1
        rows = rows.assign(
            task=task, step_minutes=60, horizon_minutes=1440, revision=revision, **columns
        )
        write_partition(project, "forecasts", pd.concat([stored, rows]), partition)


def collect(project):
    """Delivers, and takes the files away. Returns their days, counted from the first issue's."""
    assert deliver_issues(project) == {} and not is_behind(project)
    paths = sorted(project.folder.glob("out/*/*"), key=lambda path: path.stat().st_mtime_ns)
    for path in paths:
        path.unlink()
    return [(pd.Timestamp(path.stem) - ISSUE) / DAY for path in paths]


@pytest.fixture(params=["sqlite", "duckdb", "postgres"])
def url(request, tmp_path, monkeypatch):
    is_server = request.param == "postgres"
    url = f"{request.param}:///{tmp_path}/trading.db"
    url = request.getfixturevalue("postgres").url if is_server else url
    monkeypatch.setenv("TRADING_URL", url)
    return url


def test_a_file_has_the_columns_of_an_export(tmp_path):
    store(project := project_with(tmp_path, FOLDER), 0)
    deliver_issues(project)
    rows = pd.read_csv(tmp_path / "out/day_ahead/20250610T130000Z.csv")
    assert list(rows["site_id"]) == ["'=O'Hara; --", "north"]
    assert list(rows.filter(like="_mw").iloc[0]) == [0.2, 1, 2, 5, 9]


def test_each_issue_comes_once_and_a_replay_never_after_a_later_one(tmp_path):
    project = project_with(tmp_path, FOLDER)
    assert collect(project) == []
    store(project, 0)
    assert (collect(project), collect(project)) == ([0], [])
    store(project, -1, made_on=0.5)
    assert collect(project) == []
    store(project, 1, 2, 3, made_on=6)  # made up for, in order
    store(project, 2.5, made_on=7)
    assert collect(project) == [1, 2, 3]
    store(project, 8.1)
    assert collect(project) == [8.1]
    store(project, 8, made_on=8.2)  # late, but in time for its intervals
    assert collect(project) == [8]


def test_a_revision_comes_only_if_it_stands(tmp_path):
    store(project := project_with(tmp_path, FOLDER), 0)
    collect(project)
    store(project, 0, made_on=0.1, p50=6.0)
    assert collect(project) == [0]
    store(project, 0, made_on=5, p50=7.0)
    assert collect(project) == []


def test_a_new_output_starts_some_days_back_and_loses_nothing_while_it_is_down(tmp_path):
    project = project_with(tmp_path, FOLDER, catch_up_days=2)
    store(project, 0, 3, 5)
    (tmp_path / "out").touch()
    assert deliver_issues(project) and is_behind(project)
    store(project, 40)
    assert deliver_issues(project)
    (tmp_path / "out").unlink()
    assert collect(project) == [3, 5, 40]


def test_the_folder_that_was_issue_folder_gets_no_issue_again(tmp_path):
    store(project := project_with(tmp_path, FOLDER), 0, 1, 2)
    write_json(project.data_dir / "status/issue_files.json", {"day_ahead": str(ISSUE + DAY)})
    assert collect(project) == [2]


def test_a_table_gets_revisions_further_tasks_and_further_quantiles(tmp_path, url):
    project = project_with(tmp_path, TABLE | {"table": 'Odd "; 50% :x'})
    store(project, 0, 1)
    assert deliver_issues(project) == {}
    store(project, 1, made_on=1.1, site_ids=["north"], p50=6.0, p75=8.0, fallback_reason="any")
    store(project, 1, task="intraday")
    assert deliver_issues(project) == {}
    rows = execute(
        url,
        'select task, site_id, p50_mw, p75_mw, horizon_minutes, revision from "Odd ""; 50% :x" '
        "order by issued_at, task, site_id",
    )
    assert rows == [
        *(("day_ahead", site_id, 5, None, None, 1) for site_id in SITES),
        ("day_ahead", SITES[0], 5, None, None, 2),
        ("day_ahead", "north", 6, 8, None, 2),
        *(("intraday", site_id, 5, None, 1440, 1) for site_id in SITES),
    ]


def test_a_table_of_the_user_s_design_gets_its_own_columns_in_utc(tmp_path, url):
    columns = (
        "task text, site_id text, issued_at timestamp, valid_at timestamp, p50_mw real, note text"
    )
    execute(url, f"create table issues ({columns})")
    store(project := project_with(tmp_path, TABLE), 0)
    for _ in range(2):
        assert deliver_issues(project) == {}
        delivery.record_path(project, project.outputs[0]).unlink()
    rows = execute(url, "select cast(issued_at as text), p50_mw from issues")
    assert [(text[:19], value) for text, value in rows] == [("2025-06-10 13:00:00", 5)] * 2


def test_a_table_that_cannot_tell_the_tasks_apart_is_refused(tmp_path, monkeypatch):
    monkeypatch.setenv("TRADING_URL", url := f"sqlite:///{tmp_path}/trading.db")
    execute(url, "create table issues (site_id, issued_at, valid_at, p50_mw)")
    store(project := project_with(tmp_path, TABLE), 0)
    assert "has no column task" in str(*deliver_issues(project).values())


def test_bids_follow_their_issue_in_the_market_s_step_and_local_time(tmp_path, url):
    market = MarketSettings(rule="penalties", shortfall_cost=40, surplus_cost=10)
    project = project_with(tmp_path, TABLE, FOLDER).model_copy(update={"market": market})
    store(project, 0)
    bids = issue(["north", "both"], bid_mw=4.0, is_group=[False, True], is_fallback=False)
    bids = bids.assign(task="day_ahead", strategy="bid", timezone="Europe/Berlin", revision=1)
    bids = pd.concat([empty_table("issued_bids"), bids.assign(step_minutes=30)])
    write_partition(project, "issued_bids", bids, "day_ahead/2025-06-10")
    assert deliver_issues(project) == {} and not is_behind(project)
    columns = ["site_id", "bid_mwh", "cast(local_day as text)", "local_time"]
    expected = [(name, 2, "2025-06-11", "2025-06-11T15:00:00+02:00") for name in ("both", "north")]
    assert execute(url, f"select {', '.join(columns)} from issues_bids order by 1") == expected
    file = pd.read_csv(tmp_path / "out/bids/20250610T130000Z.csv")
    assert (
        list(file[["site_id", "bid_mwh", "local_day", "local_time"]].itertuples(False)) == expected
    )


def test_a_stop_between_writing_and_noting_writes_nothing_again(tmp_path, monkeypatch):
    monkeypatch.setenv("TRADING_URL", url := f"sqlite:///{tmp_path}/trading.db")
    store(project := project_with(tmp_path, TABLE, FOLDER), 0)
    with monkeypatch.context() as patch:
        patch.setattr(delivery.issues, "note_issue", lambda *_: 1 / 0)
        assert len(deliver_issues(project)) == 2
    execute(url, "update issues set model = 'seen'")
    [file] = tmp_path.glob("out/*/*")
    written = file.stat().st_ino
    assert deliver_issues(project) == {} and not is_behind(project)
    assert execute(url, "select model from issues") == [("seen",)] * 2
    assert file.stat().st_ino == written


def test_an_output_that_hangs_holds_up_no_other(tmp_path, monkeypatch):
    store(project := project_with(tmp_path, TABLE, FOLDER, store_wait="3s"), 0)
    with hanging_port() as port:
        monkeypatch.setenv("TRADING_URL", f"postgresql://user@{HOST}:{port}/db")
        [(output, error)] = deliver_issues(project, is_urgent=True).items()
        assert output.kind == "sql" and isinstance(error, ProviderError)
        assert "down or slow" in str(error)
        # The call that still hangs keeps no later one out.
        monkeypatch.setenv("TRADING_URL", url := f"sqlite:///{tmp_path}/trading.db")
        assert collect(project) == [0]
    assert execute(url, "select count(*) from issues") == [(2,)]


def test_check_names_an_unset_variable(tmp_path, monkeypatch):
    monkeypatch.delenv("TRADING_URL", raising=False)
    [error] = unreachable_outputs(project_with(tmp_path, TABLE, FOLDER))
    assert error.startswith("output 1 (issues in TRADING_URL)") and "is not set" in error
    assert not (tmp_path / "out").exists()


def test_postgresql_killed_in_mid_delivery_loses_and_doubles_nothing(
    tmp_path, postgres, monkeypatch
):
    monkeypatch.setenv("TRADING_URL", postgres.url)
    assert postgres.addresses() == {HOST}
    execute(postgres.url, "create schema trading")
    store(project := project_with(tmp_path, TABLE | {"table": "trading.issues"}), 0)
    assert deliver_issues(project) == {}
    execute(postgres.url, "alter table trading.issues add arrival serial")
    store(project, 1, 2, 3)
    commits = iter([lambda: None, postgres.kill])

    def before_commit(connection):
        next(commits)()

    sa.event.listen(sa.Engine, "commit", before_commit)
    try:
        assert isinstance(*deliver_issues(project).values(), ProviderError)
    finally:
        sa.event.remove(sa.Engine, "commit", before_commit)
    store(project, 4)
    assert isinstance(*deliver_issues(project).values(), ProviderError)

    postgres.start()
    arrived = "select issued_at from trading.issues order by arrival"
    assert execute(postgres.url, arrived) == [(ISSUE + day * DAY,) for day in (0, 0, 1, 1)]
    assert deliver_issues(project) == {}
    assert execute(postgres.url, arrived) == [(ISSUE + n // 2 * DAY,) for n in range(10)]


def test_s3_killed_in_mid_delivery_loses_and_doubles_nothing(tmp_path, s3, monkeypatch):
    import s3fs

    assert s3.addresses() == {HOST}
    project = project_with(tmp_path, {"kind": "file", "path": s3.url}, store_wait="4s")
    store(project, 0, 1, 2)
    put, stored, kill = s3fs.S3FileSystem._put_file, [], threading.Timer(0.3, s3.kill)

    async def put_file(self, file, target, **options):
        if len(stored) == 1 and not kill.ident:  # it dies with this upload in its socket
            s3.process.suspend()
            kill.start()
        await put(self, file, target, **options)
        stored.append(target[-20:-12])

    monkeypatch.setattr(s3fs.S3FileSystem, "_put_file", put_file)
    assert isinstance(*deliver_issues(project, is_urgent=True).values(), ProviderError)
    kill.join()
    assert stored == ["20250610"]
    store(project, 3)

    s3.start()
    assert deliver_issues(project) == {}
    assert stored == ["20250610", "20250611", "20250612", "20250613"]
    files = s3.client.cat(s3.client.find(s3.url)).values()
    assert [len(pd.read_csv(io.BytesIO(content))) for content in files] == [2] * 4
