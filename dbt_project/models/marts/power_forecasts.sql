{{ config(materialized='incremental', meta={'time_column': 'valid_at'}) }}

select site_id, feed, issued_at, available_at, valid_at, step_minutes, power_mw
from {{ source('lake', 'clean_power_forecast') }}
where replaced_at is null and valid_at >= {{ since() }}
qualify step_minutes = min(step_minutes) over (partition by site_id, feed)
order by site_id, valid_at, issued_at, feed
