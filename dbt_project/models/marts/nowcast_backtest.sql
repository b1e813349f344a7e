select
    site_id, model, seed, issued_at, valid_at, horizon_minutes,
    actual as actual_wm2,
    {{ quantiles('wm2') }},
    weather_basis, fold, is_scored, is_fallback, sky_condition
from {{ source('lake', 'backtests') }}
where task = 'nowcast'
