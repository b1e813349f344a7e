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

  - name: int_weather_observed_by_source
    description: One row per site, source and measured interval.

  - name: int_weather_forecast_by_source
    description: One row per site, source, weather run and interval.
