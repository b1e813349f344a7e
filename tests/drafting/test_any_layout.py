import re
import tomllib

import numpy as np
import pandas as pd
import pytest

from solar_pipeline.cleaning.plausibility import findings
from solar_pipeline.config.project import load_project
from solar_pipeline.drafting.project import Wishes, draft_project
from solar_pipeline.errors import UserError
from tests.drafting.exporters import PLACE, Style, exported, known_plant, nem12, random_style
from tests.sources.user_files import rows_of


def drafted(folder, content):
    (folder / "export.dat").write_bytes(content)
    text, _ = draft_project(folder, Wishes(folder / "export.dat", **PLACE))
    tomllib.loads(text)  # whatever the file is like, the project can be edited
    (folder / "solar.toml").write_text(text)
    return load_project(folder / "solar.toml")


def outcome(folder, style):
    """The word `right`, or what the user is told."""
    try:
        project = drafted(folder, exported(style))
        rows = rows_of(project)
    except UserError as error:
        return str(error)
    truth = known_plant(style.minutes)
    read = rows.set_index("valid_at")["power_mw"].reindex(truth.index).fillna(0)
    if np.allclose(read, truth, atol=2e-5):
        return "right"
    found = findings(project, {"generation": rows.assign(source_id=project.sources[0].id)})
    assert found, f"{style} is misread without a word"
    return found[0].message


@pytest.mark.slow
def test_a_known_plant_in_any_layout_is_read_right_or_the_user_is_told_why_not(tmp_path):
    outcomes = {style: outcome(tmp_path, style) for style in map(random_style, range(50))}
    told = {style: text for style, text in outcomes.items() if text != "right"}
    assert {s: t for s, t in told.items() if not re.search("FILL IN|It fits", t)} == {}
    assert len(told) < 0.1 * len(outcomes), told


FUZZED = {
    "stacked": exported(Style(header="stacked", table="inverter columns")),
    "inverters": exported(Style(table="inverter rows", unit="kWh", is_total=True, sleeps=True)),
    "days": exported(Style(table="day rows")),
    "metadata": exported(Style(header="metadata", form="semicolons")),
    "json": exported(Style(form="json")),
    "jsonl": exported(Style(form="jsonl")),
    "ods": exported(Style(form="ods")),
    "nem12": nem12({"E1": np.ones((3, 48)), "B1": np.arange(144).reshape(3, 48)}),
}


def mutated(content, random):
    """Most changes hit the start, where the layout is told."""
    for _ in range(random.integers(1, 5)):
        at = int(len(content) * random.random() ** 4)
        noise = [b"", b"\n", b",", b'"', b"\0", b"1e999", b"-", b"[", random.bytes(3), content[:40]]
        cut = random.choice([0, 1, 5, 60, len(content)], p=[0.3, 0.3, 0.2, 0.15, 0.05])
        content = content[:at] + noise[random.integers(len(noise))] + content[at + cut :]
    return content


@pytest.mark.parametrize("name", FUZZED)
def test_a_damaged_export_gives_rows_or_a_message_that_names_a_file(tmp_path, name):
    for seed in range(12):
        try:
            rows = rows_of(drafted(tmp_path, mutated(FUZZED[name], np.random.default_rng(seed))))
        except UserError as error:
            assert str(tmp_path) in str(error)
        else:
            assert isinstance(rows["valid_at"].dtype, pd.DatetimeTZDtype)
