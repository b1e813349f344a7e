{{ config(materialized='incremental', meta={'time_column': 'issued_at'}) }}

select
    site_id, model, model_version, issued_at, valid_at, horizon_minutes,
    {{ quantiles('wm2') }},
    is_fallback, fallback_reason, weather_basis, is_replay, created_at
from ({{ standing_forecasts(recent_files('forecasts'), 'nowcast', 'site_id, issued_at') }})
order by issued_at, site_id, valid_at
