import pytest


@pytest.fixture
def grids(tmp_path, monkeypatch):
    from tests.grids import Grids  # skips without the extra

    return Grids(tmp_path, monkeypatch)
