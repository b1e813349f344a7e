import pytest

from solar_pipeline.api import open_project
from solar_pipeline.cli.main import main
from tests import builders

TASK = '[day_ahead]\nmodels = ["persistence", "climatology"]\n'


@pytest.mark.slow
def test_a_skipped_backtest_leaves_no_earlier_scores_published(tmp_path):
    file = builders.write_project(tmp_path, TASK, builders.simulate(days=40))
    command = ["run", "--project", str(file)]
    assert main(command) == 0
    assert len(open_project(file).query("from scores"))

    too_early = TASK + "backtest = {start = 2024-03-05}\n"
    file.write_text(file.read_text().replace(TASK, too_early))
    assert main(command) == 1
    for table in ("scores", "day_ahead_backtest", "daily_energy_backtest", "model_comparisons"):
        assert open_project(file).query(f"from {table}").empty
    assert len(open_project(file).query("from day_ahead_forecasts"))
