models:
  - name: scored_forecasts
    description: >-
      The backtest rows that count in scores, with their errors. It is not published.

  - name: scores
    description: >-
      Backtest scores on measured daylight rows that all of a site's models forecast. One row per
      task, site, model, weather basis and metric.
    data_tests:
      - grain:
          name: scores_has_one_row_per_key
          arguments: {keys: [task, site_id, model, weather_basis, metric]}
      - always:
          name: scores_are_finite
          arguments:
            condition: isfinite(value) and n > 0
    columns:
      - {name: task, description: '{{ doc("task") }}'}
      - {name: site_id, description: '{{ doc("scored_site") }}'}
      - {name: model, description: '{{ doc("model") }}'}
      - {name: weather_basis, description: '{{ doc("weather_basis") }}'}
      - {name: metric, description: '{{ doc("metric") }}'}
      - {name: value, description: '{{ doc("score") }}'}
      - {name: unit, description: '{{ doc("unit") }}'}
      - {name: n, description: '{{ doc("n") }}'}

  - name: scores_by_hour
    description: >-
      `scores`, split by hour of the day.
    columns:
      - {name: task, description: '{{ doc("task") }}'}
      - {name: site_id, description: '{{ doc("scored_site") }}'}
      - {name: model, description: '{{ doc("model") }}'}
      - {name: weather_basis, description: '{{ doc("weather_basis") }}'}
      - name: local_hour
        description: The hour in the site's zone, 0 to 23.
      - {name: metric, description: '{{ doc("metric") }}'}
      - {name: value, description: '{{ doc("score") }}'}
      - {name: unit, description: '{{ doc("unit") }}'}
      - {name: n, description: '{{ doc("n") }}'}

  - name: scores_by_month
    description: >-
      `scores`, split by month.
    columns:
      - {name: task, description: '{{ doc("task") }}'}
      - {name: site_id, description: '{{ doc("scored_site") }}'}
      - {name: model, description: '{{ doc("model") }}'}
      - {name: weather_basis, description: '{{ doc("weather_basis") }}'}
      - name: local_month
        description: First day of the month in the site's zone.
      - {name: metric, description: '{{ doc("metric") }}'}
      - {name: value, description: '{{ doc("score") }}'}
      - {name: unit, description: '{{ doc("unit") }}'}
      - {name: n, description: '{{ doc("n") }}'}

  - name: scores_by_horizon
    description: >-
      `scores` of the intraday and nowcast tasks, split by horizon.
    columns:
      - {name: task, description: '{{ doc("task") }}'}
      - {name: site_id, description: '{{ doc("scored_site") }}'}
      - {name: model, description: '{{ doc("model") }}'}
      - {name: weather_basis, description: '{{ doc("weather_basis") }}'}
      - {name: horizon_minutes, description: '{{ doc("horizon_minutes") }}'}
      - {name: metric, description: '{{ doc("metric") }}'}
      - {name: value, description: '{{ doc("score") }}'}
      - {name: unit, description: '{{ doc("unit") }}'}
      - {name: n, description: '{{ doc("n") }}'}

  - name: scores_by_sky
    description: >-
      `scores` of the nowcast task, split into clear and cloudy.
    columns:
      - {name: task, description: '{{ doc("task") }}'}
      - {name: site_id, description: '{{ doc("scored_site") }}'}
      - {name: model, description: '{{ doc("model") }}'}
      - {name: weather_basis, description: '{{ doc("weather_basis") }}'}
      - {name: sky_condition, description: '{{ doc("sky_condition") }}'}
      - {name: metric, description: '{{ doc("metric") }}'}
      - {name: value, description: '{{ doc("score") }}'}
      - {name: unit, description: '{{ doc("unit") }}'}
      - {name: n, description: '{{ doc("n") }}'}

  - name: model_comparisons
    description: >-
      Whether two models' backtest errors differ by more than chance. One row per pair, weather
      basis and test.
    columns:
      - {name: task, description: '{{ doc("task") }}'}
      - name: model_a
        description: The first model.
      - name: model_b
        description: The second model.
      - {name: weather_basis, description: '{{ doc("weather_basis") }}'}
      - name: test
        description: Paired t or Wilcoxon over seeds, or Diebold-Mariano over days.
      - name: difference
        description: >-
          Mean absolute error of `model_a` minus that of `model_b`; negative favours `model_a`.
          In percent of capacity for plants, and in W/m2 for stations.
      - name: ci_low
        description: Lower end of the difference's 95 % interval.
      - name: ci_high
        description: Upper end of that interval.
      - name: statistic
        description: The test statistic.
      - name: p_value
        description: The two-sided p-value.
      - name: n
        description: Seeds or days compared.

  - name: live_scores
    description: >-
      Issued forecasts against the measurements that have arrived since. One row per task, site,
      model, local day and weather basis.
    columns:
      - {name: task, description: '{{ doc("task") }}'}
      - {name: site_id, description: '{{ doc("site_id") }}'}
      - {name: model, description: '{{ doc("model") }}'}
      - {name: local_day, description: '{{ doc("local_day") }}'}
      - name: mae
        description: Mean absolute error, in MW or W/m2.
      - name: rmse
        description: Root mean squared error, in MW or W/m2.
      - name: bias
        description: Mean of forecast minus actual, in MW or W/m2.
      - name: nmae_pct
        description: MAE over capacity, or over a station's mean measurement.
      - name: coverage_pct
        description: Share of measurements inside the 10-90 % interval.
      - name: n
        description: Rows scored.
      - {name: is_fallback, description: '{{ doc("is_fallback") }}'}
      - {name: is_replay, description: '{{ doc("is_replay") }}'}
      - {name: weather_basis, description: '{{ doc("weather_basis") }}'}

  - name: forecast_drift
    description: >-
      Whether live error has grown. One row per task and site with scored forecasts.
    data_tests:
      - always:
          name: live_error_has_not_drifted
          arguments:
            condition: not is_drifting
          config: {severity: warn}
    columns:
      - {name: task, description: '{{ doc("task") }}'}
      - {name: site_id, description: '{{ doc("site_id") }}'}
      - name: days
        description: Scored days considered, the last seven at most.
      - name: recent_nmae_pct
        description: nMAE on those days.
      - name: expected_nmae_pct
        description: nMAE of the backtest, or else of earlier live days.
      - name: is_drifting
        description: Whether five or more days exceed the expected error by `drift_ratio`.
