{{ config(materialized='incremental', meta={'time_column': 'issued_at'}) }}

select
    model, model_version, issued_at, valid_at, site_count, capacity as capacity_mw,
    {{ quantiles('mw') }},
    weather_basis, is_replay, created_at,
    {{ step_and_lead() }}, is_fallback
from ({{ standing_forecasts(recent_files('fleet_forecasts'), 'day_ahead', 'issued_at') }})
order by issued_at, valid_at
