{{ staged('raw_weather_observed') }}
