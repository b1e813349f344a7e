select * from {{ ref('int_weather_observed_hourly') }} order by site_id, valid_at
