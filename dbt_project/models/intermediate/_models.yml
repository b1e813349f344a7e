models:
  - name: int_generation
    description: >-
      One row per site, source, reported interval and version. Repeats within a file are merged and counted.
    data_tests:
      - always:
          name: generation_has_no_conflicting_duplicates
          arguments:
            condition: not (has_conflict and is_newest)
            time_column: valid_at
          config: {severity: warn}

  - name: int_weather_observed_by_source
    description: One row per site, source, measured interval and version.

  - name: int_weather_forecast_by_source
    description: One row per site, source, weather run, interval and version.

  - name: int_power_forecast_by_source
    description: One row per site, source, issue, interval and version.
