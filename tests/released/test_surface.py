"""`surface.txt` lists the names that a release's manual has shown, by what they belong to."""

from pathlib import Path

from solar_pipeline.tasks.configured import configured_tasks
from tests.released.surface import surface


def released_names():
    for line in Path(__file__).with_name("surface.txt").read_text().splitlines():
        owner, _, names = line.partition(": ")
        yield from (f"{owner} {name}" for name in names.split())


def test_every_released_name_is_still_offered(finished):
    assert set(released_names()) - surface(finished, configured_tasks(finished.project)) == set()
