import numpy as np
import pandas as pd
import pytest

from solar_pipeline.config.project import load_project
from solar_pipeline.errors import UserError
from solar_pipeline.features.as_of import ticks
from solar_pipeline.features.notices import Notices
from solar_pipeline.features.sun import SunTable
from solar_pipeline.lake.partitions import read_partitions
from solar_pipeline.solar.grid import HOUR
from tests.changing_plants import day, plant, write_project
from tests.stages import ingest

SITE = plant(0)


def project_with(folder, *notices):
    rows = pd.DataFrame(notices, columns=["time", "to", "announced", "mw"]).assign(site=SITE.id)
    return load_project(write_project(folder, [SITE], {"notices": rows}))


def notices_of(project):
    assert not ingest(project).errors
    rows = read_partitions(project, "raw_availability")
    return Notices(rows, SunTable(SITE, day(0), day(50), HOUR))


def ceilings(project, issued_at, *times):
    valid_at, now = (ticks(pd.DatetimeIndex(t)) for t in (times, [issued_at] * len(times)))
    return list(notices_of(project).ceiling(valid_at, now, np.full(len(times), 10.0)))


def test_a_notice_covers_its_part_of_an_interval_and_may_have_no_end(tmp_path):
    project = project_with(tmp_path, (day(5, 11.5), None, day(1), 2))
    assert ceilings(project, day(2), day(5, 10), day(5, 11), day(40, 12)) == [10, 6, 2]
    assert ceilings(project, day(0), day(40, 12)) == [10]


def test_the_last_notice_counts_and_of_those_that_came_together_the_lowest(tmp_path):
    together = [(day(5), day(9), day(1), 6), (day(6), day(8), day(1), 0)]
    project = project_with(tmp_path, *together, (day(7), day(8), day(3), 10))
    times = day(5, 12), day(6, 12), day(7, 12), day(8, 12)
    assert ceilings(project, day(2), *times) == [6, 0, 0, 6]
    assert ceilings(project, day(3), *times) == [6, 0, 10, 6]


def test_a_notice_that_is_shortened_in_its_file_ends_sooner(tmp_path):
    ingest(project_with(tmp_path, (day(5), day(9), day(1), 0)))
    project = project_with(tmp_path, (day(5), day(7), day(1), 0))
    assert ceilings(project, pd.Timestamp.now("UTC") + HOUR, day(6, 12), day(8, 12)) == [0, 10]


def test_only_a_passing_limit_under_a_clear_days_output_is_kept_from_the_models(tmp_path):
    project = project_with(tmp_path, (day(2), day(3), day(1), 5), (day(5), day(45), day(1), 5))
    times = ticks(pd.DatetimeIndex([day(2, 7), day(2, 12), day(6, 12)]))
    assert list(notices_of(project).may_bind(times, times, 10.0)) == [False, True, False]


def test_a_list_without_notices_is_no_error(tmp_path):
    assert ceilings(project_with(tmp_path), day(0), day(1, 12)) == [10]


@pytest.mark.parametrize(
    ("notice", "fault"),
    [
        ((day(5), day(5), day(1), 0), "does not end after it starts"),
        ((None, day(6), day(1), 0), "has no start"),
        ((day(5), day(6), None, 0), "does not say when it was announced"),
        ((day(5), day(6), day(1), None), "has no power"),
        ((day(5), day(6), day(1), -1), "has no power"),
    ],
)
def test_a_faulty_notice_is_named_by_its_line(tmp_path, notice, fault):
    [error] = ingest(project_with(tmp_path, (day(2), day(3), day(1), 0), notice)).errors
    assert f"line 3: the notice {fault}" in str(error)


@pytest.mark.parametrize(
    ("old", "new", "advice"),
    [
        ('role = "availability"', 'role = "availability"\nfeed = "a"', "`feed` is for"),
        ('end_column = "to"', 'end_column = "to"\nstep = "1h"', "remove `step`"),
        ('issue_column = "announced"', "", "a notice needs its issue time"),
    ],
)
def test_keys_that_do_not_fit_are_refused(tmp_path, old, new, advice):
    file = project_with(tmp_path).file
    file.write_text(file.read_text().replace(old, new))
    with pytest.raises(UserError, match=advice):
        load_project(file)
