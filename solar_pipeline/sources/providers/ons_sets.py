"""ONS's four data sets: where their files lie and what their columns are called."""

from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from solar_pipeline.config.provider_sources import OnsDataset
from solar_pipeline.sources.files.tables import Table
from solar_pipeline.sources.providers.download import Download
from solar_pipeline.sources.providers.http_client import BadReply

ZONE = "America/Sao_Paulo"  # Brasília time, with daylight saving until February 2019
TIME = "din_instante"
ID = "id_ons"
NO_ID = ("", "-")
PLANT_TYPE = "nom_tipousina"

_HOST = "https://ons-aws-prod-opendata.s3.amazonaws.com"
_LAST_YEARLY_FILE = 2021


@dataclass(frozen=True)
class OnsSet:
    """One set. `required` and `optional` map canonical columns to ONS's.

    `names` are the columns that a site's `ons_name` may match, the most specific first.
    """

    folder: str
    monthly_stem: str
    step_s: int
    names: tuple[str, ...]
    required: dict[str, str]
    optional: dict[str, str] = field(default_factory=dict)
    yearly_stem: str | None = None
    first_month: pd.Period = pd.Period("2000-01")  # noqa: RUF009 (a Period is immutable)


SETS: dict[OnsDataset, OnsSet] = {
    "generation": OnsSet(
        folder="geracao_usina_2_ho",
        monthly_stem="GERACAO_USINA-2",
        yearly_stem="GERACAO_USINA-2",
        step_s=3600,
        names=("nom_usina",),
        required={"power_mw": "val_geracao"},
    ),
    "capacity_factor": OnsSet(
        folder="fator_capacidade_2_di",
        monthly_stem="FATOR_CAPACIDADE-2",
        yearly_stem="FATOR_CAPACIDADE",
        step_s=3600,
        names=("nom_usina_conjunto",),
        required={"power_mw": "val_geracaoverificada"},
        optional={
            "capacity_mw": "val_capacidadeinstalada",
            "scheduled_mw": "val_geracaoprogramada",
        },
    ),
    "curtailment": OnsSet(
        folder="restricao_coff_fotovoltaica_tm",
        monthly_stem="RESTRICAO_COFF_FOTOVOLTAICA",
        first_month=pd.Period("2024-04"),
        step_s=1800,
        names=("nom_usina",),
        required={"power_mw": "val_geracao", "limit_mw": "val_geracaolimitada"},
        optional={"reference_mw": "val_geracaoreferencia"},
    ),
    "curtailment_detail": OnsSet(
        folder="restricao_coff_fotovoltaica_detail_tm",
        monthly_stem="RESTRICAO_COFF_FOTOVOLTAICA_DETAIL",
        first_month=pd.Period("2024-04"),
        step_s=1800,
        names=("nom_usina", "nom_conjuntousina"),
        required={"power_mw": "val_geracaoverificada", "reference_mw": "val_geracaoestimada"},
    ),
}


def month_file(
    dataset: OnsDataset, month: pd.Period, extension: str, base_url: str | None, data_dir: Path
) -> Download:
    """The file that holds a month, which until 2021 is its year's."""
    layout = SETS[dataset]
    if layout.yearly_stem and month.year <= _LAST_YEARLY_FILE:
        name = f"{layout.yearly_stem}_{month.year}.{extension}"
    else:
        name = f"{layout.monthly_stem}_{month.year}_{month.month:02}.{extension}"
    return Download(
        url=f"{(base_url or _HOST).rstrip('/')}/dataset/{layout.folder}/{name}",
        target=data_dir / "raw" / "ons" / dataset / name,
        accept=_is_parquet if extension == "parquet" else _is_csv,
    )


def solar_rows(table: Table) -> Table:
    """The rows of solar plants. A wind farm can bear the same name."""
    if PLANT_TYPE not in table:
        return table
    kinds = table.text(PLANT_TYPE)
    return table.take(kinds.isna() | kinds.str.contains("solar|fotovolt", case=False))


def _is_parquet(path: Path) -> bool:
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - 4))
        if file.read() != b"PAR1":
            raise BadReply("the reply is not a whole Parquet file")
    return True


def _is_csv(path: Path) -> bool:
    with path.open("rb") as file:
        if TIME.encode() not in file.readline(4096):
            raise BadReply("the reply is not one of ONS's tables")
    return True
