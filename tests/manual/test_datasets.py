"""The benchmarks' projects, on the data as docs/datasets.md lays it out."""

from pathlib import Path

import pytest

from benchmarks.__main__ import BENCHMARKS, resolved
from benchmarks.datasets import write_dataset_project
from solar_pipeline.config.project import load_project


def test_the_large_fleet_is_made_from_the_operators_file(shared, tmp_path):
    project = load_project(write_dataset_project("ons-fleet", shared / "data", tmp_path))
    sites = {site.id: site for site in project.sites}
    assert len(sites) == 64
    assert (sites["bom_jesus"].ons_ids, sites["bom_jesus"].capacity_mw) == (
        ("BAUFB1", "BAUFB2"),
        44,
    )
    assert sites["assu_v"].timezone == "America/Fortaleza"


@pytest.mark.parametrize("name", [name for name, given in BENCHMARKS.items() if given])
def test_a_benchmark_finds_its_data(name, shared, tmp_path):
    for argument in BENCHMARKS[name]:
        found = resolved(argument, shared, tmp_path)
        assert "/" not in argument or found.exists()
    for project in map(load_project, tmp_path.glob("*.toml")):
        for source in project.sources:
            path = Path(source.path.replace("{site}", project.sites[0].id))
            assert list(path.parent.glob(path.name)), path
