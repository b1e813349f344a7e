"""Sums that lack an inverter, meter or member plant which the source's earlier days had.

A reader sees one file, and so cannot know of a device that is absent from all of it.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from solar_pipeline.config.settings import ProjectSettings
from solar_pipeline.sources.files.devices import usual_count

COUNT_COLUMNS = ["site_id", "priority", "valid_at", "device_count"]


def device_shares(
    project: ProjectSettings, rows: pd.DataFrame, earlier: Sequence[pd.DataFrame] = ()
) -> np.ndarray:
    """The share of its plant's devices that each row's power stands for; one if it is no sum.

    `earlier` has the `COUNT_COLUMNS` of any rows before these.
    """
    shares = np.ones(len(rows))
    if "device_count" not in rows or rows["device_count"].isna().all():
        return shares
    counts = pd.concat([table[COUNT_COLUMNS] for table in (rows, *earlier)], ignore_index=True)
    for (site_id, priority), own in counts.dropna().groupby(["site_id", "priority"]):
        source = project.sources[priority]
        stated = getattr(source, "devices", None)
        usual = stated or usual_count(project.site(site_id), own["valid_at"], own["device_count"])
        share = (own["device_count"] / usual).clip(upper=1).fillna(1)[own.index < len(rows)]
        shares[share.index] = share
    return shares
