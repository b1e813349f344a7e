select * from {{ ref('int_weather_forecast_hourly') }} order by site_id, valid_at, issued_at
