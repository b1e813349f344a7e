models:
  - name: stg_sites
    description: One row per site of the project file.

  - name: stg_generation
    description: Clean generation as it stands. One row per plant, step and interval.

  - name: stg_weather_observed
    description: Observed weather as it stands. One row per site and local hour.

  - name: stg_weather_forecast
    description: Weather runs as they stand. One row per site, feed, run and local hour.
