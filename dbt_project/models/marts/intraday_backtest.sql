select
    site_id, model, seed, issued_at, valid_at,
    ceil(horizon_minutes / 60)::bigint as horizon_hours,
    actual as actual_mw,
    p50 as forecast_mw,
    {{ quantiles('mw') }},
    weather_basis, fold, is_scored, is_fallback, capacity as capacity_mw,
    {{ step_and_lead() }}
from {{ source('lake', 'backtests') }}
where task = 'intraday'
