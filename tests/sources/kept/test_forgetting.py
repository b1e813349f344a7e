from pathlib import Path

import pytest

from solar_pipeline.api import UserError
from tests.exports import hours, readings


def test_the_replaced_values_stand_again_and_the_file_is_not_read_back_in(logger):
    logger.ingest("export.csv", readings(0, 200))
    wrong = logger.ingest("wrong.csv", readings(150, 300, 9.0))
    logger.forget(wrong)
    wrong.touch()
    logger.ingest()
    assert logger.standing() == hours((0, 200, 1))
    assert [p.read_bytes() for p in logger.folder.glob("data/forgotten/*")] == [wrong.read_bytes()]

    logger.ingest("wrong.csv", readings(150, 300, 2.0))
    assert logger.standing() == hours((0, 150, 1), (150, 300, 2))


def test_forgetting_one_bad_export_keeps_what_its_name_held_before(logger):
    for first in range(0, 400, 24):
        logger.ingest("export.csv", readings(first, first + 168))
    logger.forget(logger.ingest("export.csv", readings(408, 576, 9.0)))
    assert logger.standing() == hours((0, 552, 1))


def test_earlier_drops_what_a_watched_file_held_before_its_correction(logger):
    logger.ingest("export.csv", readings(0, 200, 9.0), at=200)
    logger.forget(logger.ingest("export.csv", readings(0, 200), at=201), earlier=True)
    assert logger.raw().query("is_first")["power_mw"].to_dict() == hours((0, 200, 1))


def test_a_deleted_file_is_found_by_its_name_unless_that_is_ambiguous(logger):
    logger.configure(path="in/**/*.csv")
    logger.write("keep.csv", readings(0, 24))
    for folder, first in (("north", 24), ("south", 48)):
        logger.ingest(f"{folder}/day.csv", readings(first, first + 24)).unlink()
    for name, cause in (("day.csv", "give more of its path"), ("ay.csv", "no such file")):
        with pytest.raises(UserError, match=cause):
            logger.forget(Path(name))
    logger.forget(Path("south/day.csv"))
    assert logger.standing() == hours((0, 48, 1))
