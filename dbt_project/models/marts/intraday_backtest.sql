select
    site_id, model, seed, issued_at, valid_at, horizon_minutes,
    actual as actual_mw,
    {{ quantiles('mw') }},
    weather_basis, fold, is_scored, is_fallback, capacity as capacity_mw,
    {{ step_and_lead() }}
from {{ source('lake', 'backtests') }}
where task = 'intraday'
