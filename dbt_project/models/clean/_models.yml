models:
  - name: int_generation_hourly
    description: >-
      Clean generation. One row per plant and local hour.
    data_tests:
      - grain:
          name: int_generation_hourly_has_one_row_per_key
          arguments: {keys: [site_id, valid_at], time_column: valid_at}

  - name: int_weather_observed
    description: >-
      The nowcast's readings. One row per site and measured interval, at the sources' own step.

  - name: int_weather_observed_hourly
    description: >-
      One row per site and local hour.
    data_tests:
      - grain:
          name: int_weather_observed_hourly_has_one_row_per_key
          arguments: {keys: [site_id, valid_at], time_column: valid_at}

  - name: int_weather_forecast_hourly
    description: >-
      One row per site, feed, weather run and local hour.
    data_tests:
      - grain:
          name: int_weather_forecast_hourly_has_one_row_per_key
          arguments: {keys: [site_id, valid_at, issued_at, feed], time_column: valid_at}
