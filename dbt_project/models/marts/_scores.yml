models:
  - name: scores
    description: >-
      Backtest scores on measured daylight rows: the live model's on all of them, fallbacks
      included, and the others' on those that all of a site's models forecast. One row per task,
      site, model, weather basis and metric.
    data_tests:
      - grain:
          name: scores_has_one_row_per_key
          arguments: {keys: [task, site_id, model, weather_basis, metric]}
      - always:
          name: scores_are_finite
          arguments:
            condition: isfinite(value) and n > 0

  - name: shared_scores
    description: >-
      `scores` with the live model on the shared rows too, for ranking the models.

  - name: scores_by_hour
    description: >-
      `scores`, split by hour of the day.

  - name: scores_by_month
    description: >-
      `scores`, split by month.

  - name: scores_by_horizon
    description: >-
      `scores` of the intraday and nowcast tasks, split by horizon.

  - name: scores_by_lead
    description: >-
      `scores`, split by lead.

  - name: scores_by_sky
    description: >-
      `scores` of the nowcast task, split into clear and cloudy.

  - name: model_comparisons
    description: >-
      Whether two models' backtest errors differ by more than chance. One row per pair, weather
      basis and test.

  - name: live_scores
    description: >-
      Issued forecasts against the measurements that have arrived since. One row per task, site,
      model, local day and weather basis.

  - name: forecast_drift
    description: >-
      Whether live error has grown. One row per task and site with scored forecasts.
    data_tests:
      - always:
          name: live_error_has_not_drifted
          arguments:
            condition: not is_drifting
          config: {severity: warn}

  - name: power_forecast_scores
    description: >-
      Others' forecasts in the backtest, each beside the live model on the rows that it delivered in
      time. One row per task, feed and plant.
