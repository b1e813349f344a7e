import numpy as np
import pytest

from solar_pipeline.forecasting.policy import final_forecast
from solar_pipeline.tasks.configured import load_task
from tests.plants import project_of, samples_of, simulate, utc


@pytest.mark.parametrize(("factor", "expected"), [(1.2, 1.1), (2.0, 1.0), (0.6, 1.0)])
def test_a_member_without_history_sits_out_where_it_is_far_from_the_rest(factor, expected):
    project = project_of(1, models=["lightgbm", "seasonal_mlp", "ensemble"])
    samples = samples_of(simulate(project, days=20), utc("2024-03-15 16:00"))
    usual = np.outer(4 * samples["clear_sky"], [0.9, 1, 1.1])
    raw = {("lightgbm", 0): usual, ("seasonal_mlp", 0): factor * usual}
    final = final_forecast(load_task(project, "day_ahead"), samples, raw)
    assert final["p50"].sum() / usual[:, 1].sum() == pytest.approx(expected, rel=1e-3)
    assert not final["is_fallback"].any()
