select * exclude (step_minutes, replaced_at) from {{ source('lake', 'clean_weather_forecast') }}
where step_minutes = 60 and replaced_at is null
