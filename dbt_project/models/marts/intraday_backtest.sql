select
    site_id, model, seed, issued_at, valid_at,
    horizon_minutes // 60 as horizon_hours,
    actual as actual_mw,
    p50 as forecast_mw,
    {{ quantiles('mw') }},
    weather_basis, fold, is_scored, is_fallback, capacity as capacity_mw
from {{ source('lake', 'backtests') }}
where task = 'intraday'
