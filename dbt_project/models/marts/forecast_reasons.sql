{{ config(materialized='incremental', meta={'time_column': 'issued_at'}) }}

with days as (
    select
        task, site_id, issued_at, timezone(sites.timezone, valid_at)::date as local_day,
        revision, created_at, model, model_version,
        min(valid_at) as valid_at,
        min(step_minutes) as step_minutes,
        min(fallback_reason) as fallback_reason,
        min(left_out) as left_out,
        {{ median_mwh() }} as forecast_mwh
    from {{ recent_files('forecasts') }}
    join {{ ref('stg_sites') }} as sites using (site_id)
    group by all
),

issued as (
    {{ standing_forecasts('days', none, 'site_id, issued_at') }}
),

recorded as (
    select *, target_day::date as local_day from {{ recent_files('issued_reasons') }}
)

select
    issued.* exclude (valid_at, step_minutes),
    clear_day_mwh, weather_mwh, level_mwh, outage_mwh, cap_mwh,
    forecast_mwh - (clear_day_mwh + weather_mwh + level_mwh + outage_mwh + cap_mwh) as model_mwh,
    level_change, outage_origin, outage_hours, cap_origin, cap_mw,
    weather_runs, vendor_runs, newest_measured_at
from issued
left join recorded using (task, site_id, issued_at, revision, local_day)
order by issued_at, task, site_id, local_day
