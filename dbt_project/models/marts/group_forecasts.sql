{{ config(materialized='incremental', meta={'time_column': 'issued_at'}) }}

select
    task, group_id, model, model_version, issued_at, valid_at, {{ step_and_lead() }},
    site_count, capacity as capacity_mw,
    {{ quantiles('mw') }},
    is_fallback, weather_basis, is_replay, created_at
from ({{ standing_forecasts(recent_files('group_totals'), none, 'group_id, issued_at') }})
order by task, issued_at, group_id, valid_at
