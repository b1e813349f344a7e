{{ config(materialized='incremental', meta={'time_column': 'issued_at'}) }}

with revised as (
    from {{ recent_files('forecasts') }}
    semi join (from {{ recent_files('forecasts') }} where revision > 1) using (task, issued_at)
    where issued_at >= {{ since() }}
)

select
    task, site_id, issued_at, revised.revision,
    revised.revision = standing.revision as is_standing,
    created_at, model, model_version, valid_at, step_minutes,
    columns('^p[0-9][0-9_]*$'), {{ unit_of_task() }} as unit, fallback_reason
from revised
join ({{ standing_revisions() }}) as standing using (task, site_id, issued_at)
order by issued_at, task, site_id, revised.revision, valid_at
