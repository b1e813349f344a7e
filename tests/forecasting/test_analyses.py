import pandas as pd
from solar_pipeline.forecasting.analyses import update_analyses

from solar_pipeline.cleaning.analysis import Analysis
from solar_pipeline.lake.partitions import read_partitions
from tests import builders

DAYS = Analysis("days", "", lambda inputs: pd.DataFrame({"days": [len(inputs.generation) // 48]}))


def test_an_analysis_waits_for_a_week_of_time_or_of_data_unless_it_is_asked_for(
    tmp_path, monkeypatch
):
    power = builders.simulate()["power"]

    def days_seen(days, today, on_request=False):
        monkeypatch.setattr("solar_pipeline.clock.now", lambda: pd.Timestamp(today, tz="UTC"))
        rows = power[power["time"] < builders.START + pd.Timedelta(days=days)]
        project = builders.project_without_weather(tmp_path, power=rows)
        update_analyses(project, [DAYS], on_request)
        return read_partitions(project, "days").iat[0, 0]

    assert days_seen(20, "2025-01-01") == 20
    assert days_seen(22, "2025-01-07") == 20
    assert days_seen(23, "2025-01-08") == 23
    assert days_seen(30, "2025-01-08") == 30
    assert days_seen(31, "2025-01-08") == 30
    assert days_seen(31, "2025-01-08", on_request=True) == 31
