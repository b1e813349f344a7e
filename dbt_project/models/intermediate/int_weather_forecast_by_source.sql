{{ distinct_weather(ref('stg_weather_forecast'), 'site_id, valid_at, issued_at') }}
