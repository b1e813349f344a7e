"""The arguments that name a benchmark's project, and that project's clean series."""

import argparse
import tempfile

from solar_pipeline.api import open_project
from solar_pipeline.cleaning.inputs import Inputs


def project_parser(description: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("project")
    parser.add_argument("--data-dir", help="an ingested data directory; by default a new one")
    return parser


def project_inputs(arguments: argparse.Namespace) -> Inputs:
    with tempfile.TemporaryDirectory() as scratch:
        pipeline = open_project(arguments.project, arguments.data_dir or scratch)
        if arguments.data_dir is None:
            pipeline.ingest()
        return pipeline.inputs()
