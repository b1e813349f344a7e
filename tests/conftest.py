import gc
import os
from pathlib import Path

import pytest

from solar_pipeline.api import open_project
from solar_pipeline.memory import tune_memory
from tests import builders
from tests.exports import Logger
from tests.servers import S3, PostgreSQL
from tests.stages import run_job

# Two test workers share two cores, and no test may reach a model hub or a real webhook.
os.environ.update(OMP_NUM_THREADS="1", HF_HUB_OFFLINE="1")
os.environ.update(AWS_EC2_METADATA_DISABLED="true")  # nor may an S3 client look for a cloud's keys
os.environ.pop("SOLAR_PIPELINE_WEBHOOK_URL", None)
# Each process would compile tslearn for longer than it clusters. Only `finished` does that.
os.environ.update(NUMBA_DISABLE_JIT="1")
tune_memory()


@pytest.fixture(scope="session")
def shared():
    """The folder of real data beside the checkout. Tests that ask for it skip without it."""
    folder = Path(__file__).parents[2] / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("needs the real data in ../shared")
    return folder


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    """A small project with all three tasks, after `run`. Tests that write to it take a copy."""
    folder = tmp_path_factory.mktemp("finished")
    file = builders.write_project(folder, builders.ALL_TASKS)
    done = builders.command("run", "--project", file, env=os.environ | {"NUMBA_DISABLE_JIT": "0"})
    assert done.returncode == 0, done.stderr
    (folder / "stdout.txt").write_text(done.stdout)
    (folder / "stderr.txt").write_text(done.stderr)
    return open_project(file)


@pytest.fixture
def copied(finished, tmp_path):
    """A private copy of the finished project."""
    return builders.copy_of(finished, tmp_path)


@pytest.fixture(scope="session")
def _served(tmp_path_factory):
    file = builders.write_project(tmp_path_factory.mktemp("served"), builders.SERVICE)
    pipeline = open_project(file)
    first, second = builders.ISSUE_DAYS
    assert run_job(pipeline.project, "backtest").failures == {}
    assert run_job(pipeline.project, "forecast", issue_time=first).failures == {}
    pipeline.forecast(second)  # so that no copy has to set up Dagster's storage
    return pipeline


@pytest.fixture
def served(_served, tmp_path):
    """A private copy of a project with one light task, after a backtest and two issues."""
    return builders.copy_of(_served, tmp_path)


@pytest.fixture(scope="session")
def _postgres():
    yield from PostgreSQL.running()


@pytest.fixture(scope="session")
def _s3():
    yield from S3.running()


@pytest.fixture
def postgres(_postgres):
    """A real server, with a new database."""
    return _postgres.for_a_test()


@pytest.fixture
def s3(_s3, monkeypatch):
    """A real server, with a new folder in its bucket. The environment leads to it alone."""
    for name in [name for name in os.environ if name.startswith(("AWS_", "FSSPEC_"))]:
        monkeypatch.delenv(name)
    for name, value in _s3.environment.items():
        monkeypatch.setenv(name, value)
    return _s3.for_a_test()


@pytest.fixture
def without_marts(monkeypatch):
    """Spares a test the seconds that dbt takes. The marts stay as they were."""
    monkeypatch.setattr("solar_pipeline.tables.marts.build_marts", lambda project, changes: {})


@pytest.fixture
def logger(tmp_path, monkeypatch):
    return Logger(tmp_path, monkeypatch)


def pytest_configure(config):
    config.addinivalue_line("markers", "slow: a long run, which only `make test-all` includes")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Keeps the users of a shared project or server on one worker, so that it is built once."""
    for item in items:
        for name in {"finished", "served", "postgres", "s3"}.intersection(item.fixturenames):
            item.add_marker(pytest.mark.xdist_group(name))


def pytest_collection_finish():
    """The imported libraries stay to the end, so the garbage collector need not scan them."""
    gc.freeze()
