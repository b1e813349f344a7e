select
    task, group_id, model, issued_at, valid_at, {{ step_and_lead() }},
    site_count, capacity as capacity_mw, actual as actual_mw,
    {{ quantiles('mw') }},
    weather_basis, fold, is_scored
from {{ source('lake', 'group_backtests') }}
