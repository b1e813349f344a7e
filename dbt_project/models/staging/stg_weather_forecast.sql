{{ staged('raw_weather_forecast') }}
