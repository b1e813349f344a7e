models:
  - name: sites
    description: The project's plants and stations. One row per site.
    data_tests:
      - grain:
          name: sites_has_one_row_per_key
          arguments: {keys: [site_id]}

  - name: generation_hourly
    description: >-
      Mean power with its quality. One row per plant and hour, from its first to its last.
    data_tests:
      - grain:
          name: generation_hourly_has_one_row_per_key
          arguments: {keys: [site_id, valid_at], time_column: valid_at}
      - always:
          name: good_measurements_are_never_imputed
          arguments:
            condition: not (is_imputed and quality_flag in ('ok', 'dead_day'))
            time_column: valid_at

  - name: weather_observed_hourly
    description: >-
      Hourly means of observed weather, with any `extra_*` columns. One row per site and hour.
    data_tests:
      - grain:
          name: weather_observed_hourly_has_one_row_per_key
          arguments: {keys: [site_id, valid_at], time_column: valid_at}

  - name: weather_forecast_hourly
    description: >-
      Hourly means of every weather run, with any `extra_*` columns. One row per site, feed, run
      and hour.
    data_tests:
      - grain:
          name: weather_forecast_hourly_has_one_row_per_key
          arguments: {keys: [site_id, valid_at, issued_at, feed], time_column: valid_at}

  - name: plant_events
    description: >-
      Lasting changes of level, unreported caps, outages and snow, as found in the plants' power.
      One row per plant and event.

  - name: curtailed_energy
    description: Energy lost to limits. One row per plant, local day and reason.

  - name: generation
    description: >-
      Mean power with its quality, at the finest step that a task uses and the plant's data allows.
      One row per plant and interval, from its first to its last.
    data_tests:
      - grain:
          name: generation_has_one_row_per_key
          arguments: {keys: [site_id, valid_at], time_column: valid_at}
