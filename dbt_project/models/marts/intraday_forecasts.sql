{{ config(materialized='incremental', meta={'time_column': 'issued_at'}) }}

select
    site_id, model, model_version, issued_at, valid_at, horizon_minutes,
    {{ quantiles('mw') }},
    is_fallback, fallback_reason, weather_basis, is_replay, created_at,
    {{ step_and_lead() }}, is_shaped, left_out
from ({{ standing_forecasts(recent_files('forecasts'), 'intraday', 'site_id, issued_at') }})
order by issued_at, site_id, valid_at
