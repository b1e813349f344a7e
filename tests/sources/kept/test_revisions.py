import numpy as np
import pandas as pd
import pytest

from tests.exports import HOUR, START, hours, readings
from tests.stages import ingest


def test_an_export_that_is_overwritten_with_its_last_week_loses_nothing(logger):
    logger.ingest("export.csv", readings(0, 1077))
    logger.ingest("export.csv", readings(933, 1101, 2.0))
    assert logger.standing() == hours((0, 933, 1), (933, 1101, 2))
    earlier = logger.raw().dropna(subset="replaced_at")
    assert earlier["power_mw"].to_dict() == hours((933, 1077, 1))


def test_a_row_that_a_revision_leaves_out_of_its_span_is_withdrawn(logger):
    logger.ingest("export.csv", readings(0, 200))
    logger.ingest("export.csv", readings(100, 190).drop(index=range(60, 70)))
    assert logger.standing() == hours((0, 160, 1), (170, 200, 1))


def test_another_file_replaces_only_the_intervals_it_has_values_for(logger):
    logger.ingest("march.csv", readings(0, 200))
    patch = pd.concat([readings(10, 20, 2.0), readings(20, 30, np.nan), readings(180, 190, 3.0)])
    logger.ingest("a_patch.csv", patch)
    assert logger.standing() == hours((0, 200, 1), (10, 20, 2), (180, 190, 3))


def test_a_corrected_export_wins_over_a_deleted_one_at_another_step(logger):
    logger.ingest("wrong.csv", readings(0, 48, 9.0, HOUR / 4)).unlink()
    logger.ingest("corrected.csv", readings(0, 48))
    assert logger.standing() == hours((0, 48, 1))


def test_of_files_that_come_together_the_last_modified_wins(logger):
    logger.write("z.csv", readings(0, 48))
    logger.ingest("a.csv", readings(24, 72, 2.0))
    assert logger.standing() == hours((0, 24, 1), (24, 72, 2))
    assert logger.raw()["is_contested"].sum() == 24


def test_neither_a_growing_file_nor_a_renamed_one_undoes_a_correction(logger):
    logger.ingest("log.csv", readings(0, 48))
    logger.ingest("fix.csv", readings(10, 20, 2.0))
    log = logger.ingest("log.csv", readings(0, 72))
    log.rename(log.with_name("log_2024.csv"))
    logger.ingest()
    assert logger.standing() == hours((0, 72, 1), (10, 20, 2))


def test_a_blank_cell_keeps_another_files_value(logger):
    logger.configure(columns={"power_mw": "mw", "capacity_mw": "size"})
    logger.ingest("first.csv", readings(0, 24).assign(size=50))
    logger.ingest("second.csv", readings(0, 24, 2.0).assign(size=None))
    newest = logger.raw().query("replaced_at.isna()")
    assert newest[["power_mw", "capacity_mw"]].to_numpy().tolist() == [[2, 50]] * 24


def test_a_rolling_export_of_a_running_total_keeps_each_first_amount(logger):
    logger.configure(
        columns={"power_mw": "mw", "capacity_mw": "size"},
        units={"power_mw": "MWh"},
        accumulated=["power_mw"],
        label="end",
    )
    meter = readings(0, 100, np.arange(100.0) + 500).assign(size=50)
    for first in (0, 20, 40):
        logger.ingest("meter.csv", meter.iloc[first : first + 60])
    assert pd.Series(logger.standing()).loc[0:].to_dict() == hours((0, 99, 1))


@pytest.mark.parametrize("window", [10_000, 168], ids=["growing", "rolling"])
def test_a_file_that_is_rewritten_all_day_does_not_fill_the_disk(logger, window):
    for end in range(200, 224):
        rows = readings(max(0, end - window), end)
        rows.loc[rows.index[-1], "mw"] = 0.5  # the hour is not over yet
        path = logger.ingest("export.csv", rows, at=end)
    assert logger.standing() == hours((max(0, 200 - window), 222, 1), (222, 223, 0.5))
    assert logger.kept_bytes() <= 3 * path.stat().st_size

    times = logger.raw().query("replaced_at.isna()")["first_seen_at"]
    logger.configure(units={"power_mw": "kW"})
    logger.ingest()
    assert set(logger.standing().values()) == {0.001, 0.0005}
    assert logger.raw().query("replaced_at.isna()")["first_seen_at"].equals(times)


def test_a_watched_row_counts_from_when_it_was_seen_and_history_from_its_delay(logger):
    logger.ingest("history.csv", readings(0, 200), at=200)
    logger.ingest("prompt.csv", readings(199, 201), at=201.1)
    logger.ingest(at=202.05)
    logger.ingest("missed.csv", readings(200, 202), at=202.1)
    logger.ingest("late.csv", readings(202, 204), at=209)
    logger.ingest("after_a_pause.csv", readings(209, 260), at=300)
    logger.ingest("archive.csv", readings(-500, -400), at=301)
    known = ((logger.raw()["available_at"] - START) / HOUR).round(2)
    expected = {199: 200, 200: 201, 201: 202.1, 202: 209, 203: 209, 209: 210, -500: -499}
    assert known[list(expected)].to_dict() == expected


@pytest.mark.parametrize(("now", "first_value"), [(200, 1), (20_000, 2)], ids=["live", "archive"])
def test_a_revision_is_backdated_only_where_nobody_was_watching(logger, now, first_value):
    logger.ingest("export.csv", readings(0, 200), at=now)
    logger.ingest("fix.csv", readings(100, 110, 2.0), at=now + 5)
    rows = logger.raw().loc[105]
    assert rows.loc[rows["is_first"], "power_mw"].tolist() == [first_value]
    assert ((rows["first_seen_at"] - START) / HOUR).tolist() == [now, now + 5]


@pytest.mark.parametrize("seed", range(6))
def test_random_files_leave_the_newest_value_of_every_hour(logger, seed):
    """Against a plain replay of the files that have not been forgotten."""
    random, log = np.random.default_rng(seed), []
    logger.ingest("base.csv", readings(0, 400, 0.0), at=400)
    for turn in range(1, 11):
        if log and random.random() < 0.25:
            name = log[random.integers(len(log))][0]
            log.pop(max(at for at, (own, _) in enumerate(log) if own == name))
            (logger.folder / "in" / name).unlink(missing_ok=True)
            logger.forget(logger.folder / "in" / name)
        else:
            first = int(random.integers(0, 400))
            rows = readings(first, first + int(random.integers(30, 200)), float(turn))
            log.append((f"{random.integers(8)}.csv", rows))
            logger.ingest(*log[-1], at=600 + turn)
        expected = hours((0, 400, 0))
        for _, rows in log:
            expected |= dict(zip((rows["time"] - START) / HOUR, rows["mw"], strict=True))
        assert logger.standing() == expected


def test_a_file_that_cannot_be_read_leaves_no_copies(logger):
    size = logger.ingest("export.csv", readings(0, 48)).stat().st_size
    for end in range(49, 53):
        logger.write("export.csv", readings(0, end).rename(columns={"mw": "other"}))
        assert len(ingest(logger.project).errors) == 1
    assert logger.kept_bytes() == size
    assert logger.standing() == hours((0, 48, 1))
