import numpy as np
import pandas as pd
import pytest

from solar_pipeline.features.day_context import smoothed, with_relative_irradiance
from solar_pipeline.features.weather import TWILIGHT_PU
from solar_pipeline.solar.pv import clear_sky_ghi
from tests.plants import project_of, samples_of, simulate


def day(site_id, step_minutes, clear_sky):
    return pd.DataFrame(
        {
            "site_id": site_id,
            "issued_at": pd.Timestamp("2024-06-01 10:00", tz="UTC"),
            "target_day": pd.Timestamp("2024-06-02"),
            "step_minutes": step_minutes,
            "clear_sky": np.asarray(clear_sky) - TWILIGHT_PU,
        }
    )


def test_a_spike_is_spread_over_the_hours_beside_it_and_stays_with_its_plant():
    samples = pd.concat([day("a", 30, [1] * 5), day("b", 60, [1] * 3)], ignore_index=True)
    forecast = np.array([0, 0, 4, 0, 0, 8, 0, 2.0])[:, None]
    assert smoothed(samples, forecast)[:, 0] == pytest.approx([0, 1, 2, 1, 0, 8, 0, 2])


def test_a_clear_day_keeps_its_shape():
    sun = np.sin(np.linspace(0.1, 3, 40))
    forecast = sun[:, None] * [2.0, 5.0]
    assert smoothed(day("a", 15, sun), forecast) == pytest.approx(forecast)


def test_a_clear_noon_reads_alike_in_winter_and_summer():
    project = project_of(sites=1, site={"latitude": 55.0})
    samples = pd.concat(
        [samples_of(simulate(project, start, days=3)) for start in ("2024-02-01", "2024-06-01")],
        ignore_index=True,
    )
    samples["ghi_wm2"] = clear_sky_ghi(samples["cos_zenith"].to_numpy())
    relative = with_relative_irradiance(samples, ["ghi_wm2", "temp_air_c"])

    def summer_over_winter(rows):
        noons = rows.groupby(rows["target_day"].dt.month)["ghi_wm2"].max()
        return noons[6] / noons[2]

    assert summer_over_winter(samples) > 2.5
    assert summer_over_winter(relative) == pytest.approx(1, abs=0.2)
    assert relative["temp_air_c"].equals(samples["temp_air_c"])
