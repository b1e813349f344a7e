import sys

import pytest

from solar_pipeline.errors import UserError
from solar_pipeline.extras import import_extra


def test_a_missing_library_names_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "s3fs", None)
    with pytest.raises(UserError, match=r"`s3` extra.*s3fs.*'\.\[s3\]'"):
        import_extra("s3fs", "s3")
