{{ config(materialized='incremental', meta={'time_column': 'issued_at'}) }}

with days as (
    select
        task, site_id, issued_at, target_day::date as local_day, member,
        round(sum(weight), 9) as weight,
        {{ median_mwh() }} as p50_mwh
    from {{ recent_files('issued_members') }}
    semi join ({{ standing_revisions() }}) using (task, site_id, issued_at, revision)
    group by all
)

select * replace (
    round(weight / sum(weight) over (partition by task, site_id, issued_at, local_day), 9) as weight
)
from days
order by issued_at, task, site_id, local_day, member
