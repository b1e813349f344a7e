import pandas as pd
import pytest

from solar_pipeline.features.sky.frames import has_frames
from solar_pipeline.lake.fingerprints import file_state
from solar_pipeline.sources.sky.ingestion import ingest_frames
from solar_pipeline.tasks.configured import load_task
from tests.builders import store_clean
from tests.sky_builders import ALWAYS, NOON, minutes, simulated_inputs, write_frame
from tests.stages import known_samples, past_samples


@pytest.mark.parametrize("max_training_rows", [1000, 100_000])
def test_late_frames_reach_the_stored_samples_without_rebuilding_them(tmp_path, max_training_rows):
    inputs = simulated_inputs(tmp_path, 10, {"max_training_rows": max_training_rows})
    project, task = inputs.project, load_task(inputs.project, "nowcast")
    store_clean(project, {"clean_station": inputs.station})

    def stored():
        return {
            p: file_state(p) for p in project.data_dir.glob("lake/nowcast_samples/**/*.parquet")
        }

    before, files = past_samples(task), stored()
    for time in minutes(day * 1440 - at for day in range(10) for at in range(1, 16)):
        write_frame(tmp_path / "frames", time)
    ingest_frames(project, ALWAYS)

    after = past_samples(task)
    assert not has_frames(before).all()
    assert has_frames(after).all()
    as_of = NOON + pd.Timedelta(days=11)
    assert has_frames(known_samples(task, as_of, (NOON.date(), as_of.date()))).all()
    assert stored() == files != {}
