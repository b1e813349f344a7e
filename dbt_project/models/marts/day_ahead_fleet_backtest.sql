select
    model, issued_at, valid_at, site_count, capacity as capacity_mw, actual as actual_mw,
    {{ quantiles('mw') }},
    weather_basis, fold, is_scored,
    {{ step_and_lead() }}, is_fallback
from {{ source('lake', 'fleet_backtests') }}
