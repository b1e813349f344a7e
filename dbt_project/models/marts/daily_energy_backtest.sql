select
    site_id, model, issued_at, target_day::date as local_day, actual as actual_mwh,
    {{ quantiles('mwh') }},
    weather_basis, fold, is_scored, is_fallback
from {{ source('lake', 'energy_backtests') }}
