import duckdb
import pytest

from solar_pipeline.report.cluster_section import clusters
from solar_pipeline.report.reading import Reader
from solar_pipeline.tasks.configured import load_task
from tests.plants import project_of

TABLES = """
    create table site_clusters as
        from (values ('a', 1), ('<b>', 1), ('c', 2)) t(site_id, cluster_id);
    create table cluster_dendrogram as
        select 0 link, cluster_id corner, cluster_id as position, 0.0 dtw_distance, site_id
        from site_clusters;
    create table site_similarity as
        select a.site_id, b.site_id other_site_id, 1.0 pearson_r
        from site_clusters a, site_clusters b;
    create table shared_scores as
        select 'day_ahead' task, 'ensemble' model, * from (values
            ('a', 'forecast', 'nmae', 4.0, 300), ('a', 'forecast', 'skill', 50.0, 300),
            ('<b>', 'forecast', 'nmae', 8.0, 100), ('<b>', 'forecast', 'skill', 0.0, 100),
            ('c', 'forecast', 'nmae', 9.0, 50), ('c', 'forecast', 'skill', 10.0, 50),
            ('c', 'observed', 'nmae', 1.0, 50), ('all', 'forecast', 'nmae', 5.0, 450)
        ) t(site_id, weather_basis, metric, value, n);
    create table feature_importances as
        select 'day_ahead' task, 'tft_joint' model, 'plants' as method,
            site_id feature, 0.3 as value
        from site_clusters;
"""


def test_each_clusters_skill_is_pooled_by_rows_and_leaves_out_hindcasts():
    task = load_task(project_of(), "day_ahead")
    with duckdb.connect() as db:
        *_, attention, skill = clusters(Reader(task.project, db.execute(TABLES)), task).blocks
    assert skill.rows["MAE, % of capacity"].tolist() == pytest.approx([5, 9])
    assert skill.rows["Skill, %"].tolist() == pytest.approx([37.5, 10])
    assert set(attention.figures["Plants"]["data"][0]["y"]) == {"a", "&lt;b&gt;", "c"}
