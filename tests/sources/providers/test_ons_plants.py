import pytest

from solar_pipeline.config.project import load_project
from solar_pipeline.errors import ProviderError, UserError
from solar_pipeline.sources.providers.ons_plants import add_plants, list_plants
from solar_pipeline.templates import write_template
from tests.provider_projects import project_from
from tests.providers import Providers

FILE = """\
id_estado;val_latitudesecoletora;val_longitudesecoletora;val_latitudepontoconexao;\
val_longitudepontoconexao;nom_tipousina;nom_usina_conjunto;id_ons;din_instante;val_capacidadeinstalada
CE;-5.25;-37.97;-5;-38;Solar;Conj. Açú 3;CJU_NEW;2025-01-02 00:00:00;80
CE;-5.25;-37.97;-5;-38;Solar;CONJ. ACU 3;CJU_NEW;2025-01-01 00:00:00;40
BA;;;-13;-43;Solar;Conj. Bom Jesus;CJU_BABJU;2025-01-01 00:00:00;60
MG;;;;;Solar;Conj. Nowhere;CJU_LOST;2025-01-01 00:00:00;10
BA;-9;-40;-9;-40;Eólica;Conj. Vento;CJU_WIND;2025-01-01 00:00:00;90
"""


@pytest.fixture
def project(tmp_path):
    write_template("brazil", tmp_path)
    return load_project(tmp_path / "solar.toml")


@pytest.fixture
def plants(project, tmp_path):
    (tmp_path / "factor.csv").write_text(FILE, encoding="utf-8")
    return list_plants(project, tmp_path / "factor.csv")


def test_solar_plants_are_listed_with_their_latest_capacity(plants):
    assert plants.fillna("").to_numpy().tolist() == [
        ["CJU_NEW", "Conj. Açú 3", "CE", 80, -5.25, -37.97, ""],
        ["CJU_BABJU", "Conj. Bom Jesus", "BA", 60, -13, -43, "CBJ"],
        ["CJU_LOST", "Conj. Nowhere", "MG", 10, "", "", ""],
    ]


def test_adding_inserts_one_block_and_keeps_every_comment_in_place(project, plants):
    before = project.file.read_text(encoding="utf-8")
    assert add_plants(project.file, plants, ["cju_new", "CJU_BABJU", "Conj. Acu 3"]) == ["acu_3"]
    site = load_project(project.file).sites[-1]
    assert (site.ons_ids, site.timezone, site.capacity_mw) == (
        ("CJU_NEW",),
        "America/Fortaleza",
        80,
    )
    head, marker, tail = before.partition("# Where sources overlap")
    after = project.file.read_text(encoding="utf-8")
    assert after.startswith(head + "[[sites]]")
    assert after.endswith("\n\n" + marker + tail)


@pytest.mark.parametrize(
    "sites", ["", 'sites = [{ id = "acu_3", latitude = 0, longitude = 0, timezone = "UTC" }]\n']
)
def test_adding_works_without_site_blocks(tmp_path, plants, sites):
    source = '[[sources]]\nkind = "ons"\ndataset = "generation"\nstart = 2025-01-01\n'
    (tmp_path / "bare.toml").write_text(f'name = "x"\n{sites}{source}')
    add_plants(tmp_path / "bare.toml", plants, ["CJU_NEW", "CJU_BABJU"])
    added = [site.id for site in load_project(tmp_path / "bare.toml").sites[-2:]]
    assert added == ["acu_3_2" if sites else "acu_3", "bom_jesus"]


@pytest.mark.parametrize(
    ("wanted", "message"), [("CJU_NEV", "Did you mean 'CJU_NEW'"), ("CJU_LOST", "no latitude")]
)
def test_one_bad_plant_adds_none(project, plants, wanted, message):
    before = project.file.read_bytes()
    with pytest.raises(UserError, match=message):
        add_plants(project.file, plants, ["CJU_NEW", wanted])
    assert project.file.read_bytes() == before


def test_the_newest_published_month_is_downloaded(monkeypatch, tmp_path):
    with Providers(monkeypatch) as providers:
        project = project_from(tmp_path, providers.project_text("ons"))
        assert list(list_plants(project)["site_id"]) == ["north_1", "south_1"]
        assert providers.statuses("ons") == [404, 200]
        assert list_plants(None, base_url=providers.url)["site_id"].isna().all()
        providers.fail("ons", 404, times=None)
        with pytest.raises(ProviderError, match="--from"):
            list_plants(None, base_url=providers.url)


def test_a_real_file_without_ids_or_coordinates_is_listed(shared):
    path = shared / "data" / "ons" / "alex" / "processed_FATOR_CAPACIDADE-2_2023_12.csv"
    plants = list_plants(None, path)
    assert plants[["name", "capacity_mw"]].to_numpy().tolist() == [["Conj. Alex", 278.397]]
