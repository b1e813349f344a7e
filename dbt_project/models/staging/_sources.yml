sources:
  - name: lake
    config:
      meta:
        external_location: >-
          read_parquet('../../lake/{name}/**/*.parquet', union_by_name = true, hive_partitioning = false)
    tables:
      - name: project_sites
        description: The project file's sites.
      - name: project_sources
        description: The project file's sources, in order of priority.
      - name: project_tasks
        description: The configured tasks.
      - name: raw_generation
        description: Generation as parsed, by month and source.
      - name: clean_generation
        description: Generation with flags and imputed values, hourly and at the tasks' steps.
      - name: clean_weather_observed
        description: Observed weather at those steps.
      - name: clean_weather_forecast
        description: Weather runs at those steps.
      - name: clean_power_forecast
        description: Vendors' forecasts at those steps.
      - name: issued_members
        description: The members' forecasts and weights of every revision.
      - name: issued_reasons
        description: What every revision knew, and its steps from a clear day.
      - name: plant_conditions
        description: What each plant's power showed on each day.
      - name: backtests
        description: Every task's backtest forecasts.
      - name: fleet_backtests
        description: The fleet total of the day-ahead backtest.
      - name: group_backtests
        description: The groups' totals in the backtests.
      - name: energy_backtests
        description: Each day's energy in the day-ahead backtest.
      - name: comparisons
        description: Significance tests between backtested models.
      - name: forecasts
        description: Every forecast ever issued.
      - name: fleet_forecasts
        description: Every fleet total ever issued.
      - name: group_totals
        description: Every group total ever issued.
      - name: energy_forecasts
        description: Every day's energy ever issued.
      - name: outcomes
        description: The measurements that issued forecasts are scored against.
      - name: bid_backtests
        description: Each strategy's bids in the backtest, settled.
      - name: issued_bids
        description: Each strategy's bids of every day-ahead issue.
      - name: settled_bids
        description: The live bids that have been measured, settled.
      - name: model_versions
        description: The model registry.
      - name: importances
        description: What each trained version relies on.
