with by_source as (
    {{ hourly_weather(ref('int_weather_observed_by_source'), 'site_id') }}
)

{{ merge_weather_sources('by_source', 'site_id, valid_at') }}
