select * exclude (step_minutes) from {{ source('lake', 'clean_weather_observed') }}
where step_minutes = 60
