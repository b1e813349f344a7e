"""`surface.txt` lists what releases have offered. Lines may be added, and never removed."""

from pathlib import Path

from solar_pipeline.tasks.configured import configured_tasks
from tests.released.surface import surface


def test_every_released_name_is_still_offered(finished):
    released = set(Path(__file__).with_name("surface.txt").read_text().splitlines())
    assert released - surface(finished, configured_tasks(finished.project)) == set()
