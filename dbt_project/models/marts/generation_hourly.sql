{{ config(materialized='incremental', meta={'time_column': 'valid_at'}) }}

select site_id, valid_at, {{ generation_columns() }}
from {{ ref('stg_generation') }}
where step_minutes = 60 and valid_at >= {{ since() }}
order by site_id, valid_at
