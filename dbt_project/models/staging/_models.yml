models:
  - name: stg_sites
    description: One row per site of the project file.

  - name: stg_generation
    description: Generation rows of the project's current sources and sites, as parsed.
    data_tests:
      - always:
          name: generation_is_not_known_before_it_happens
          arguments:
            condition: available_at > valid_at and step_s > 0
            time_column: valid_at

  - name: stg_weather_observed
    description: Observed weather rows of the project's current sources and sites, as parsed.
    data_tests:
      - always:
          name: weather_is_not_observed_before_it_happens
          arguments:
            condition: available_at > valid_at and step_s > 0
            time_column: valid_at

  - name: stg_weather_forecast
    description: Weather forecast rows of the project's current sources and sites, as parsed.
    data_tests:
      - always:
          name: weather_runs_are_not_known_before_their_issue
          arguments:
            condition: available_at >= issued_at and step_s > 0
            time_column: valid_at

  - name: stg_power_forecast
    description: Others' forecasts of the project's plants, as parsed.
