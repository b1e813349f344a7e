"""Each imputation method's error on hidden gaps of three hours, as `ingest` publishes it.

python -m benchmarks.imputation PROJECT.toml [--data-dir DIR]
"""

import tempfile

from benchmarks.ingested import project_parser
from benchmarks.results import model_labels, record
from solar_pipeline.api import open_project

SCORES = """
    select method, nmae_pct as "MAE, % of capacity", n as "Hours" from imputation_scores
    where site_id = 'all' and gap_hours = 3 order by nmae_pct
"""


def main() -> None:
    arguments = project_parser(__doc__).parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        pipeline = open_project(arguments.project, arguments.data_dir or scratch)
        pipeline.ingest()
        table = pipeline.query(SCORES).set_index("method")
    record("imputation", model_labels(table).rename_axis("Method"))


if __name__ == "__main__":
    main()
