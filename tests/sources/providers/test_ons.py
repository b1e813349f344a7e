from datetime import date

import numpy as np
import pandas as pd
import pytest

from solar_pipeline.config.project import load_project
from solar_pipeline.errors import UserError
from solar_pipeline.templates.simulation import simulate_generation
from tests.provider_projects import (
    ingest_all,
    ingested,
    one_site_project,
    project_from,
    stored,
    utc,
)
from tests.providers import Providers

GENERATION = "din_instante;nom_tipousina;nom_usina;id_ons;val_geracao"


@pytest.fixture
def providers(monkeypatch):
    with Providers(monkeypatch) as running:
        yield running


def read(folder, *lines, header=GENERATION, dataset="generation", role="generation", **site):
    (folder / "ons.csv").write_text("\n".join([header, *lines, ""]), encoding="utf-8")
    source = {"kind": "ons", "dataset": dataset, "path": "ons.csv"}
    return ingested(one_site_project(folder, source, **site), role)


def powers(folder, *rows):
    """The site's power from (day and hour of January 2025, member, MW)."""
    lines = [
        f"2025-01-{at}:00:00;FOTOVOLTAICA;Plant {member};{member};{mw}" for at, member, mw in rows
    ]
    found = read(folder, *lines, ons_ids=["A", "B"])
    return [None if np.isnan(mw) else mw for mw in found["power_mw"]]


def energy_mwh(rows):
    return (rows["power_mw"] * rows["step_s"] / 3600).groupby(rows["site_id"]).sum().to_dict()


def test_detail_file_has_the_known_totals(shared, tmp_path):
    project = load_project(shared / "projects" / "ons-detail.toml", tmp_path)
    assert energy_mwh(ingested(project, "generation")) == pytest.approx(
        {"bom_jesus": 5396.814, "sol_do_futuro": 10598.0025}, abs=1e-6
    )


def test_curtailment_file_has_the_known_totals(shared, tmp_path):
    path = shared / "data" / "ons" / "RESTRICAO_COFF_FOTOVOLTAICA_2026_01.csv"
    source = {"kind": "ons", "dataset": "curtailment", "path": path}
    rows = ingested(one_site_project(tmp_path, source, ons_ids=["CJU_BABJU"]), "generation")
    assert energy_mwh(rows) == pytest.approx({"a": 1235.1955}, abs=1e-6)
    assert (len(rows), rows["is_curtailed"].sum()) == (192, 66)


def test_files_without_ids_match_by_name(shared, tmp_path):
    rows = ingested(load_project(shared / "projects" / "alex.toml", tmp_path), "generation")
    assert len(rows) == 2 * 365 * 24
    assert set(rows["capacity_mw"]) == {278.397}
    assert round(rows["power_mw"].max()) == 461
    assert rows["scheduled_mw"].max() > 200


def test_a_day_is_available_at_noon_of_the_next_also_in_daylight_saving(tmp_path):
    stamps = ["2018-12-01 12:00:00", "2025-01-01 00:00:00", "2025-01-01 23:00:00"]
    rows = read(tmp_path, *(f"{at};FOTOVOLTAICA;X; A ;0E-8" for at in stamps), ons_ids=["A"])
    assert list(rows["valid_at"]) == [
        utc("2018-12-01 14:00"),
        utc("2025-01-01 03:00"),
        utc("2025-01-02 02:00"),
    ]
    assert list(rows["available_at"]) == [utc("2018-12-02 14:00"), *[utc("2025-01-02 15:00")] * 2]
    assert list(rows["power_mw"]) == [0, 0, 0]


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        pytest.param([("01 10", "A", 1), ("01 10", "B", 2)], [3], id="sum"),
        pytest.param([("01 10", "A", 1), ("01 10", "B", "")], [None], id="empty value"),
        pytest.param(
            [("01 10", "A", 1), ("01 10", "B", 2), ("02 10", "A", 1)], [3, None], id="missing row"
        ),
        pytest.param(
            [("01 10", "A", 1), ("01 11", "A", 1), ("01 11", "B", 2)], [None, 3], id="late row"
        ),
        pytest.param(
            [("01 10", "A", 1), ("09 10", "A", 1), ("09 10", "B", 2)], [1, 3], id="commissioned"
        ),
        pytest.param([("01 10", "A", 1), ("01 11", "B", 2)], [1, 2], id="new id"),
        pytest.param([("01 10", "A", 1), ("01 10", "A", 1), ("01 10", "B", 2)], [3], id="repeat"),
        pytest.param(
            [("01 10", "A", 1), ("01 10", "A", 5), ("01 10", "B", 2)], [3, 7], id="conflict"
        ),
    ],
)
def test_members_add_up(tmp_path, rows, expected):
    assert powers(tmp_path, *rows) == expected


def test_a_member_that_the_file_lacks_is_reported(tmp_path, caplog):
    assert powers(tmp_path, ("01 10", "A", 1)) == [1]
    assert "no rows for B" in caplog.text


def test_a_sum_says_how_many_members_it_has(tmp_path):
    lines = [f"2025-01-01 10:00:00;FOTOVOLTAICA;X;{member};1" for member in "AB"]
    for present in (1, 2):
        rows = read(tmp_path, *lines[:present], ons_ids=["A", "B"])
        assert list(rows["device_count"]) == [present]


def test_the_name_stands_in_only_for_a_solar_row_without_id(tmp_path):
    rows = read(
        tmp_path,
        "2021-01-01 10:00:00;FOTOVOLTAICA;CONJ. SAO  PEDRO;;1",
        "2021-01-01 10:00:00;EOLIELÉTRICA;Conj. São Pedro;;20",
        "2021-01-01 11:00:00;FOTOVOLTAICA;Renamed;A;2",
        "2021-01-01 11:00:00;FOTOVOLTAICA;Conj. São Pedro;;2",
        "2021-01-01 12:00:00;FOTOVOLTAICA;Conj. São Pedro;MERGED;300",
        ons_ids=["A"],
        ons_name="Conj. São Pedro",
    )
    assert list(rows["power_mw"]) == [1, 2]


def test_a_limit_of_zero_is_a_curtailment_and_the_final_reference_wins(tmp_path):
    rows = read(
        tmp_path,
        "A;2025-01-01 10:00:00;5;;6;;",
        "A;2025-01-01 10:30:00;0;0;6;7;REL",
        header="id_ons;din_instante;val_geracao;val_geracaolimitada;val_geracaoreferencia;"
        "val_geracaoreferenciafinal;cod_razaorestricao",
        dataset="curtailment",
        ons_ids=["A"],
    )
    assert list(rows["is_curtailed"]) == [False, True]
    assert list(rows["reference_mw"]) == [6, 7]
    assert list(rows["curtailment_reason"].fillna("none")) == ["none", "REL"]


def test_irradiance_is_the_mean_of_the_groups_valid_sensors(tmp_path):
    sensors = [("A", 600, 0), ("B", 700, 0), ("C", 2400, 1)]
    rows = read(
        tmp_path,
        *(f"Conj. X;{member};2025-01-01 10:00:00;1;1;{wm2};{bad}" for member, wm2, bad in sensors),
        header="nom_conjuntousina;id_ons;din_instante;val_geracaoverificada;val_geracaoestimada;"
        "val_irradianciaverificado;flg_dadoirradianciainvalido",
        dataset="curtailment_detail",
        role="weather_observed",
        ons_name="Conj. X",
    )
    assert list(rows["poa_wm2"]) == [650]


@pytest.mark.parametrize(
    ("header", "line", "site", "message"),
    [
        (GENERATION, "2025-01-01 10:00:00;SOLAR;X;A;1", {}, "no site has .ons_ids"),
        (GENERATION, "2025-01-01 10:00:00;SOLAR;X;A;1", {"ons_ids": ["Z"]}, "no rows"),
        (GENERATION, "2025-01-01 10:30:00;SOLAR;X;A;1", {"ons_ids": ["A"]}, "60-minute step"),
        (
            "din_instante;nom_usina;val_geracao",
            "2025-01-01 10:00;X;1",
            {"ons_ids": ["A"]},
            "ons_name",
        ),
        ("din_instante;id_ons;power", "2025-01-01 10:00;A;1", {"ons_ids": ["A"]}, "val_geracao"),
    ],
)
def test_bad_input_is_explained(tmp_path, header, line, site, message):
    with pytest.raises(UserError, match=message):
        read(tmp_path, line, header=header, **site)


def test_a_download_needs_a_start(tmp_path):
    with pytest.raises(UserError, match="first day to download"):
        one_site_project(tmp_path, {"kind": "ons", "dataset": "generation"})


@pytest.mark.parametrize("extension", ["csv", "parquet"])
@pytest.mark.parametrize(
    "dataset", ["generation", "capacity_factor", "curtailment", "curtailment_detail"]
)
def test_each_set_downloads_as_far_as_it_is_published(providers, tmp_path, dataset, extension):
    providers.first_day = pd.Timestamp("2025-02-20")
    source = {"kind": "ons", "dataset": dataset, "format": extension}
    rows = ingested(project_from(tmp_path, providers.project_text(source)), "generation")
    plant = providers.plants[0]
    rows = rows[rows["site_id"] == plant.id]
    truth = simulate_generation(plant, pd.DatetimeIndex(rows["valid_at"]).floor("h"))
    assert list(rows["power_mw"]) == pytest.approx(list(truth["power_mw"]))
    assert rows["available_at"].max() == utc("2025-02-28 15:00")


@pytest.mark.parametrize(
    ("dataset", "stem"),
    [("generation", "GERACAO_USINA-2"), ("capacity_factor", "FATOR_CAPACIDADE")],
)
def test_years_up_to_2021_are_one_file(providers, tmp_path, dataset, stem):
    providers.first_day, providers.now = pd.Timestamp("2021-12-30"), utc("2022-01-03")
    source = {"kind": "ons", "dataset": dataset, "start": date(2021, 10, 1)}
    report = ingest_all(project_from(tmp_path, providers.project_text(source)))
    assert report.files[-1] == f"{stem}_2021"
    assert providers.statuses("ons") == [200, 200]


def test_a_revision_replaces_its_month_and_a_garbled_one_does_not(providers, tmp_path):
    project = project_from(tmp_path, providers.project_text("ons"))
    before = ingested(project, "generation")
    assert ingest_all(project).parsed == []
    providers.revise("2025-01", 0.5)
    providers.fail("ons", "garbage", times=None, match="2025_01")
    assert len(ingest_all(project).errors) == 1
    pd.testing.assert_frame_equal(stored(project, "generation"), before)
    providers.heal()
    after = ingested(project, "generation")
    scale = np.where(before["valid_at"] < utc("2025-02-01 03:00"), 0.5, 1)
    assert list(after["power_mw"]) == pytest.approx(list(before["power_mw"] * scale), abs=1e-3)
