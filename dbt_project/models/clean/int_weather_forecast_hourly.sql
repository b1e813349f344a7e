select * exclude (step_minutes) from {{ source('lake', 'clean_weather_forecast') }}
where step_minutes = 60
