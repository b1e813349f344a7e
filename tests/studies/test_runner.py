import pytest

from solar_pipeline.config.project import load_project
from solar_pipeline.errors import UserError
from solar_pipeline.studies.runner import run_study
from tests import builders


def test_a_mistyped_budget_is_refused(tmp_path):
    project = load_project(builders.write_project(tmp_path))
    with pytest.raises(UserError, match="'papers' is not a budget; choose from quick, paper"):
        run_study(project, "ghi-5min", "papers")
