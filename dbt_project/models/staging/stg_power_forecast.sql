{{ staged('raw_power_forecast') }}
