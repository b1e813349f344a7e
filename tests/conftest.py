import gc
import os
import shutil
from pathlib import Path

import pytest

from solar_pipeline.api import open_project
from solar_pipeline.memory import tune_memory
from tests import builders
from tests.exports import Logger

# Two test workers share two cores, and no test may reach a model hub or a real webhook.
os.environ.update(OMP_NUM_THREADS="1", HF_HUB_OFFLINE="1")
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
    shutil.copytree(finished.project.file.parent, tmp_path / "copy")
    return open_project(tmp_path / "copy" / "solar.toml")


@pytest.fixture
def logger(tmp_path, monkeypatch):
    return Logger(tmp_path, monkeypatch)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Keeps the users of `finished` on one worker, so that it is built once."""
    for item in items:
        if "finished" in item.fixturenames:
            item.add_marker(pytest.mark.xdist_group("finished"))


def pytest_collection_finish():
    """The imported libraries stay to the end, so the garbage collector need not scan them."""
    gc.freeze()
