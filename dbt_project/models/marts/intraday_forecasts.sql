select
    site_id, model, model_version, issued_at, valid_at,
    horizon_minutes // 60 as horizon_hours,
    p50 as forecast_mw,
    {{ quantiles('mw') }},
    is_fallback, fallback_reason, weather_basis, is_replay, created_at
from ({{ standing_forecasts('forecasts', 'intraday', 'site_id, issued_at, valid_at') }})
order by issued_at, site_id, valid_at
