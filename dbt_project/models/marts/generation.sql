{{ config(materialized='incremental', meta={'time_column': 'valid_at'}) }}

select site_id, valid_at, step_minutes, {{ generation_columns() }}
from {{ ref('stg_generation') }}
where valid_at >= {{ since() }}
qualify step_minutes = min(step_minutes) over (partition by site_id)
order by site_id, valid_at
