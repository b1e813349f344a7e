{{ config(materialized='incremental', meta={'time_column': 'issued_at'}) }}

select
    task, site_id, issued_at, valid_at, step_minutes, member, weight,
    round(columns('^p[0-9]+$'), 6), {{ unit_of_task() }} as unit
from {{ recent_files('issued_members') }}
semi join ({{ standing_revisions() }}) using (task, site_id, issued_at, revision)
order by issued_at, task, site_id, member, valid_at
