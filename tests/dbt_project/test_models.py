import pytest

from solar_pipeline.warehouse.dbt_workspace import call_dbt

pytestmark = pytest.mark.slow


def test_the_sql_unit_tests_pass(served):
    outcome = call_dbt(served.project, ["test", "--select", "test_type:unit"])
    assert [(result.status, result.message) for result in outcome.result] == [("pass", None)] * 2
