"""What sunrise, sunset and noon tell of a file's clock, and what they must not."""

import numpy as np
import pandas as pd
import pytest

from solar_pipeline.cleaning.plausibility import findings
from solar_pipeline.config.site import Site
from solar_pipeline.solar.position import sun_at
from tests.drafting.test_project import drafted
from tests.sources.user_files import project_in, rows_of

PLACE = {"latitude": 33.0, "longitude": -101.0, "timezone": "America/Chicago", "capacity_mw": 1.0}


def light(minutes, shaded_side=0):
    """Six weeks of W/m2 by interval. Hills hide the low sun in the east (-1) or west (1)."""
    fine = pd.date_range("2024-08-05 05:00", periods=288 * 42, freq="5min", tz="UTC")
    sun = sun_at(Site(id="a", **PLACE), fine + pd.Timedelta(seconds=150))
    elevation, side = sun["elevation"].to_numpy(), np.sign(sun["azimuth"].to_numpy() - 180)
    sky = np.random.default_rng(2).uniform(0.4, 1, 42 * 8).repeat(36)
    is_seen = elevation > np.where(side == shaded_side, 12, 2)
    values = pd.Series(1000 * np.sin(np.radians(elevation)) * sky * is_seen, fine)
    return values.resample(f"{minutes}min").mean().clip(lower=0)


@pytest.mark.parametrize("shaded_side", [-1, 1])
@pytest.mark.parametrize("label", ["start", "end"])
def test_shade_at_one_end_of_the_day_neither_hides_a_label_nor_fakes_one(
    tmp_path, label, shaded_side
):
    truth = light(60, shaded_side)
    stamps = truth.index.tz_localize(None) + pd.Timedelta(hours=int(label == "end"))
    columns = {"time (UTC)": stamps, "Global (W/m2)": truth.where(truth > 0).to_numpy()}
    assert drafted(tmp_path, columns, PLACE).sources[0].label == label


@pytest.mark.parametrize("sleeps", [False, True])
def test_missing_rows_do_not_hide_end_stamps_on_standard_time(tmp_path, sleeps):
    truth = light(30).sample(frac=0.7, random_state=0).sort_index()
    truth = truth[truth > 0] if sleeps else truth
    stamps = truth.index.tz_convert("Etc/GMT+6").tz_localize(None) + pd.Timedelta(minutes=30)
    rows = rows_of(drafted(tmp_path, {"time": stamps, "power (kW)": truth.to_numpy()}, PLACE))
    assert list(rows["valid_at"]) == list(truth.index)

    keys = {
        "path": "export.csv",
        "columns": {"power_mw": "power (kW)"},
        "units": {"power_mw": "kW"},
    }
    by_hand = project_in(tmp_path, keys, sites=[PLACE | {"id": "a"}])
    rows = rows_of(by_hand).assign(source_id=by_hand.sources[0].id)
    (found,) = findings(by_hand, {"generation": rows})
    assert 'timezone = "Etc/GMT+6" and label = "end"' in found.message
