"""Simulated generation, laid out as ONS publishes it."""

from collections.abc import Sequence

import pandas as pd

from solar_pipeline.config.provider_sources import OnsDataset
from solar_pipeline.config.site import Site
from solar_pipeline.sources.providers.ons_sets import ZONE
from solar_pipeline.templates.simulation import is_in_gap, simulate_generation

_GAP_SHARE = 0.012


def simulate_ons_table(
    dataset: OnsDataset, plants: Sequence[Site], hours: pd.DatetimeIndex, seed: int = 0
) -> pd.DataFrame:
    """One of ONS's sets over the UTC `hours`, with gaps. Each plant is its first ONS id."""
    return pd.concat([_plant_rows(dataset, p, hours, seed) for p in plants], ignore_index=True)


def _plant_rows(
    dataset: OnsDataset, plant: Site, hours: pd.DatetimeIndex, seed: int
) -> pd.DataFrame:
    rows = simulate_generation(plant, hours, seed)
    rows = rows[~is_in_gap(hours, _GAP_SHARE, seed, plant.id)]
    if dataset.startswith("curtailment"):
        rows = pd.concat([rows, rows.shift(freq="30min")]).sort_index()
    name = plant.ons_name or f"Conj. {plant.id}"
    columns: dict[OnsDataset, dict[str, object]] = {
        "generation": {
            "nom_tipousina": "FOTOVOLTAICA",
            "nom_usina": name,
            "val_geracao": rows["power_mw"],
        },
        "capacity_factor": {
            "val_latitudesecoletora": plant.latitude,
            "val_longitudesecoletora": plant.longitude,
            "nom_tipousina": "Solar",
            "nom_usina_conjunto": name,
            "val_geracaoprogramada": rows["scheduled_mw"],
            "val_geracaoverificada": rows["power_mw"],
            "val_capacidadeinstalada": plant.capacity_mw,
        },
        "curtailment": {
            "nom_usina": name.upper(),
            "val_geracao": rows["power_mw"],
            "val_geracaolimitada": rows["limit_mw"],
            "val_geracaoreferencia": rows["reference_mw"],
            "cod_razaorestricao": rows["limit_mw"].notna().map({True: "ENE", False: ""}),
        },
        "curtailment_detail": {
            "nom_conjuntousina": name,
            "nom_usina": plant.id,
            "val_geracaoestimada": rows["reference_mw"],
            "val_geracaoverificada": rows["power_mw"],
        },
    }
    keys = {
        "id_estado": "BA",
        "id_ons": plant.ons_ids[0] if plant.ons_ids else "",
        "din_instante": rows.index.tz_convert(ZONE).tz_localize(None),
    }
    return pd.DataFrame(keys | columns[dataset], index=rows.index)
