with intervals as (
    {{ distinct_weather(ref('stg_weather_forecast'), 'site_id, valid_at, issued_at') }}
),

by_source as (
    {{ hourly_weather('intervals', 'site_id, issued_at') }}
)

{{ merge_weather_sources('by_source', 'site_id, valid_at, issued_at') }}
