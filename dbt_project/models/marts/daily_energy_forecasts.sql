{{ config(materialized='incremental', meta={'time_column': 'issued_at'}) }}

with days as (
    select
        energy.*,
        timezone(coalesce(sites.timezone, 'UTC'), target_day::timestamp) as valid_at,
        1440 as step_minutes
    from {{ recent_files('energy_forecasts') }} as energy
    left join {{ ref('stg_sites') }} as sites using (site_id)
)

select
    site_id, model, model_version, issued_at, target_day::date as local_day,
    {{ quantiles('mwh') }},
    is_fallback, weather_basis, is_replay, created_at
from ({{ standing_forecasts('days', 'day_ahead', 'site_id, issued_at') }})
order by issued_at, site_id, local_day
