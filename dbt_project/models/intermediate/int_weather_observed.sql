{{ merge_weather_sources(ref('int_weather_observed_by_source'), 'site_id, valid_at, step_s') }}
