import subprocess

from solar_pipeline.warehouse.dbt_workspace import dbt_executable


def test_the_sql_unit_tests_pass(copied):
    line = [dbt_executable(), "test", "--select", "test_type:unit", "--profiles-dir", "."]
    folder = copied.project.data_dir / "build" / "dbt"
    done = subprocess.run(line, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
    assert "PASS=3" in done.stdout
