models:
  - name: int_generation
    description: >-
      One row per site, source and reported interval. Repeats are merged and counted.
    data_tests:
      - always:
          name: generation_has_no_conflicting_duplicates
          arguments:
            condition: not has_conflict
          config: {severity: warn}

  - name: int_generation_hourly
    description: >-
      One row per site and local hour. Each quantity comes from the first source that has it.
    data_tests:
      - grain:
          name: int_generation_hourly_has_one_row_per_key
          arguments: {keys: [site_id, valid_at]}

  - name: int_weather_observed_by_source
    description: One row per site, source and measured interval.

  - name: int_weather_observed
    description: One row per site and measured interval, at the sources' own step.

  - name: int_weather_observed_hourly
    description: One row per site and local hour.
    data_tests:
      - grain:
          name: int_weather_observed_hourly_has_one_row_per_key
          arguments: {keys: [site_id, valid_at]}

  - name: int_weather_forecast_hourly
    description: One row per site, weather run and local hour.
    data_tests:
      - grain:
          name: int_weather_forecast_hourly_has_one_row_per_key
          arguments: {keys: [site_id, valid_at, issued_at]}
