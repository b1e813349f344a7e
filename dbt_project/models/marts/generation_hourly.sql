{{ config(materialized='incremental', meta={'time_column': 'valid_at'}) }}

select site_id, valid_at, {{ generation_columns() }}
from {{ ref('int_generation_hourly') }}
where valid_at >= {{ since() }}
order by site_id, valid_at
