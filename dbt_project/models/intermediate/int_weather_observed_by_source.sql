{{ distinct_weather(ref('stg_weather_observed'), 'site_id, valid_at') }}
