"""Nothing is deleted on the word of a file that is missing, damaged or out of date."""

import shutil

import pytest

from solar_pipeline.errors import UserError
from solar_pipeline.lake.ledger import kept_folder
from tests.exports import hours, readings
from tests.stages import ingest


@pytest.fixture
def folder(logger):
    """That of a source whose first export has been archived."""
    logger.ingest("march.csv", readings(0, 48)).unlink()
    logger.write("april.csv", readings(200, 248, 2.0))
    return kept_folder(logger.project, logger.project.sources[0].id)


def stored(folder):
    return {path: path.read_bytes() for path in folder.glob("*/*")}


def messages(project):
    try:
        return str(ingest(project).errors)
    except UserError as error:
        return str(error)


@pytest.mark.parametrize("fault", ["missing", "damaged"])
def test_a_lost_ledger_is_named_and_costs_nothing(logger, folder, fault):
    ledger, before = folder / "ledger.json", stored(folder)
    sound = ledger.read_bytes()
    ledger.unlink() if fault == "missing" else ledger.write_bytes(sound[:99])
    assert f"ledger.json is {fault}. Restore it" in messages(logger.project)
    assert stored(folder) == before
    assert logger.standing() == hours((0, 48, 1.0))

    ledger.write_bytes(sound)
    logger.ingest("correction.csv", readings(5, 7, 3.0))
    assert logger.standing() == hours((0, 48, 1.0), (5, 7, 3.0), (200, 248, 2.0))


@pytest.mark.parametrize("path", ["in/*.csv", "in/**/*.csv"])
def test_raw_rows_stay_when_they_are_all_that_is_left(logger, folder, path):
    shutil.rmtree(folder)
    logger.configure(path=path)
    assert "ledger.json is missing" in messages(logger.project)
    assert len(list(logger.project.data_dir.glob("lake/raw_generation/2024-03/*"))) == 1


def test_an_old_ledger_from_a_backup_deletes_no_newer_copy(logger, folder):
    backup = (folder / "ledger.json").read_bytes()
    logger.ingest()
    (logger.folder / "in" / "april.csv").unlink()
    before = stored(folder)
    (folder / "ledger.json").write_bytes(backup)
    logger.ingest("may.csv", readings(900, 910))
    assert before.items() <= stored(folder).items()
